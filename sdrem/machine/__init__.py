"""What a fit needs of the machine: memory, cores and processes, files and their locks, and progress bars."""
