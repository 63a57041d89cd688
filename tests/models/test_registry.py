import json
import subprocess
import sys

import pytest

from riskengine.config import Settings, parse
from riskengine.errors import InputError
from riskengine.models.registry import BUILT_IN, check, resolve


def test_a_variant_is_its_base_with_other_fields():
    model = resolve("asset", "long_memory", {"long_memory": {"base": "garch", "p": 2}, "garch": {"q": 3}})
    defaults = {
        "window": 1000,
        "distribution": "normal",
        "mean": "constant",
        "ar": 0,
        "ma": 0,
        "engine": "core",
    }
    assert model.definition == {"base": "garch", **defaults, "p": 2, "q": 1, "method": 2}


def test_only_a_changed_method_enters_a_definition():
    assert resolve("asset", "hs", {}).definition == {"base": "hs", "window": 252}
    first = [name for name in BUILT_IN["asset"] if "method" not in resolve("asset", name, {}).definition]
    assert first == ["hs", "hs_dual", "ewma"]
    assert {resolve("portfolio", name, {}).definition["method"] for name in BUILT_IN["portfolio"]} == {2}


@pytest.mark.parametrize("name", ["dcc_mc", "dcc_bayes"])
def test_the_method_is_no_part_of_a_seed(name):
    assert "method" not in json.dumps(resolve("portfolio", name, {}).seeded_by)


@pytest.mark.parametrize("distribution", ["t", "skewt"])
def test_a_suffix_is_short_for_a_distribution(distribution):
    spelled = resolve("asset", "x", {"x": {"base": "arma_garch", "distribution": distribution}})
    assert resolve("asset", f"arma_garch_{distribution}", {}) == spelled


@pytest.mark.parametrize("scope", BUILT_IN)
def test_a_table_with_a_built_in_name_overrides_its_fields(scope):
    assert resolve(scope, "hs", {"hs": {"window": 500}}).lookback == 500


@pytest.mark.parametrize(("scope", "name"), [(scope, name) for scope in BUILT_IN for name in BUILT_IN[scope]])
def test_a_definition_survives_json_and_rebuilds_its_model(scope, name):
    model = resolve(scope, name, {})
    assert resolve(scope, "copy", {"copy": json.loads(json.dumps(model.definition))}) == model


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"risk": {"asset_models": ["garh"]}},
            "risk.asset_models: unknown model 'garh'; did you mean 'garch'",
        ),
        ({"risk": {"asset_models": ["dcc"]}}, "'dcc' is a model for portfolios, not for assets"),
        (
            {"risk": {"portfolio_models": ["slo"]}, "models": {"slow": {"base": "ewma"}}},
            "did you mean 'slow'",
        ),
        ({"models": {"x": {"base": "egarh"}}}, "models.x.base: 'egarh' .* did you mean 'egarch'"),
        ({"models": {"x": {"base": ["hs"]}}}, "models.x.base: .* is not a built-in model"),
        ({"models": {"ewma97": {"decay": 0.97}}}, "models.ewma97: .* needs the key 'base'.*'ewma'"),
        ({"models": {"garch": {"base": "gjr"}}}, "'garch' is built in"),
        ({"models": {"ewma": {"decy": 0.9}}}, "models.ewma: unknown key 'decy'; did you mean 'decay'"),
        ({"models": {"garch": {"method": 1}}}, "method 1 cannot be chosen; this release has 2"),
        ({"models": {"ewma": {"decay": 94}}}, "models.ewma.decay: 94 is not valid"),
        ({"models": {"dcc": {"volatility": "gj"}}}, "models.dcc.volatility: .* did you mean 'gjr'"),
        ({"models": {"garch": {"window": 100}}}, "models.garch.window: 100 .* 252"),
        ({"models": {"arma_garch": {"engine": "arch"}}}, "models.arma_garch.* which arch lacks"),
        ({"models": {"egarch": {"p": 2, "ar": 1}}}, "orders this high cannot go with"),
        ({"models": {"hs_dual": {"window": 100}}}, r"short_window \(126\) must be less than window \(100\)"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(table, message):
    with pytest.raises(InputError, match=message):
        check(parse(Settings, table))


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("riskengine", {"numpy", "pydantic"}),
        (
            "riskengine.models.registry",
            {"arch", "numba", "pandas", "scipy.optimize", "scipy.special", "scipy.stats"},
        ),
    ],
)
def test_importing_loads_nothing_heavy(module, heavy):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not heavy & set(loaded.split())
