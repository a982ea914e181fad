"""The keys of `[market]`. Every subclass of `MarketKeys` in this package is a choice of `model`."""
