"""From a fit's many fine communities to nested groups that a person can read. docs/communities.md has the method."""
