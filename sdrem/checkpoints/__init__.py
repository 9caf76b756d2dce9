"""Save chains as they run, so that a broken fit goes on exactly as an unbroken one would."""
