"""The keys of `[[hedgers]]`. Every subclass of `HedgerKeys` in this package is a `criterion`."""
