"""One module for each command, with a function `command`. Each imports its work late."""
