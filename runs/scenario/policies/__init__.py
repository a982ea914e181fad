"""The keys of `[[policies]]`. Every subclass of `PolicyKeys` in this package is a `type`."""
