"""What is said of keys that are wrong, or are probably not meant."""
