"""The keys of `[instruments.NAME]`. Every subclass of `InstrumentKeys` here is a `type`."""
