"""What the commands share: their flags, and their output on a terminal."""
