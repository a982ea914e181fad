"""Speed and memory, each as a ratio or a peak measured in one run."""
