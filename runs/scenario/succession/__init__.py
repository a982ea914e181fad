"""The policies that join or leave a book during a run."""
