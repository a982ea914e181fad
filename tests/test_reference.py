"""The generated reference is whole and current, and the JSON Schema agrees with the program."""

import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from markets import InputError
from runs import examples, load
from tools.reference import ROOT, generated
from tools.reference.keys import keys_of, tables

SCHEMA = json.loads((ROOT / "runs/scenario/schema.json").read_text("utf-8"))
MARKET = {"model": "black-scholes", "volatility": 0.2, "rate": 0.03}
POLICY = {"type": "endowment", "age": 50, "term": 5, "mortality": "g82m"}


def faults(keys):
    """An editor sees a TOML date as text."""
    seen = json.loads(json.dumps(keys, default=str))
    return [fault.message for fault in Draft7Validator(SCHEMA).iter_errors(seen)]


def scenario(market=None, policy=None, hedger=None, **top):
    return {
        "market": MARKET | (market or {}),
        "policies": [POLICY | (policy or {})],
        "hedgers": [{"criterion": "delta"} | (hedger or {})],
    } | top


def test_the_generated_files_are_current():
    files = generated()
    stale = [path.name for path, text in files.items() if path.read_text("utf-8") != text]
    assert not stale, "run `make reference`"
    assert set((ROOT / "docs/reference/keys").iterdir()) <= files.keys()


def test_every_key_has_a_description():
    keys = [key for table in tables() for key in keys_of(table)]
    assert len(keys) > 300
    assert not {f"{key.owner.__name__}.{key.name}" for key in keys if not key.meaning}


def test_the_command_prints_a_valid_schema(hedgesim):
    code, printed, _ = hedgesim("schema")
    assert (code, json.loads(printed)) == (0, SCHEMA)
    Draft7Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("name", examples.files())
def test_every_example_fits_the_schema(name):
    assert not faults(tomllib.loads(examples.files()[name].read_text("utf-8")))


@pytest.mark.parametrize(
    "keys",
    [
        scenario(market={"rate": "3%"}, risk_measure="CTE"),
        scenario(policy={"type": "GMAB", "lapse": 0.04, "surrender_charge": "5%"}),
        scenario(policy={"mortality": 0.02, "lapse": {"base": "4%", "dynamic": True}}),
        scenario(policy={"type": "Glwb", "withdrawal_rate": 0.05, "allocation": "index"}),
        scenario(hedger={"rebalance": ["monthly", 26, {"band": 2}], "limits": {"index": 3}}),
        scenario(hedger={"basis": {"volatility": "ewma"}, "information": "quarterly"}),
        scenario(hedger={"basis": {"model": "black-scholes", "mortality": "none"}}),
        scenario(stresses={"crash": "20%", "curve_shift": 0.01}),
        scenario(policies="book.csv", indices={"bonds": {"volatility": 0.1, "correlation": 0.2}}),
        scenario(policies={"file": "book.csv", "fee": 0.01, "columns": {"lapse": {"base": "L"}}}),
        scenario(sweep={"market": {"volatility": [0.1, 0.2]}}),
    ],
)
def test_short_forms_fit_the_schema_and_the_program(keys):
    assert not faults(keys)
    assert load(keys).resolved()["policies"]


@pytest.mark.parametrize(
    "keys",
    [
        scenario(pahts=100),
        scenario(market={"volatilty": 0.2}),
        scenario(market={"model": "blackscholes"}),
        scenario(market={"volatility": -0.2}),
        scenario(market={"jump_mean": 0.1}),
        scenario(policy={"garantee": 1}),
        scenario(policy={"mortality": {"law": "g82m", "multiplyer": 2}}),
        scenario(policies={"type": "annuity", "term": 5, "mortality": "g82m"}),
        scenario(policies={"file": "book.csv", "garantee": 1}),
        scenario(hedger={"rebalance": {"bands": 2}}),
        scenario(hedger={"basis": {"volatilty": 0.2}}),
        scenario(hedger={"basis": {"model": "black-scholes", "variance": 0.04}}),
        scenario(stresses=[{"crash": {"size": 0.2, "when": 1}}]),
    ],
)
def test_a_wrong_key_fits_neither(keys):
    assert faults(keys)
    with pytest.raises(InputError):
        load(keys)
