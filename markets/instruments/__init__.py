"""What can be traded. The market prices each instrument, and any hedger may hold it."""
