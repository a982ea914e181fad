"""The keys that stand for an instrument written in Python."""

from typing import Literal

from markets.instruments.instrument import Instrument
from markets.instruments.own import OwnInstrument
from runs.scenario.instruments.base import InstrumentKeys
from runs.scenario.setting import Setting


class OwnInstrumentKeys(InstrumentKeys):
    type: Literal["python"]
    python_object: str

    def build(self, name: str, setting: Setting) -> Instrument:
        derivative = setting.inputs.own(self.python_object, "instruments")
        return OwnInstrument(derivative=derivative, **self.shared(name))
