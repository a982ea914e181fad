"""`hedgesim ruin`."""

from hedgesim.console import arguments

_TITLES = {
    "ultimate": "Ultimate ruin",
    "ultimate_lower": "  at least",
    "ultimate_upper": "  at most",
    "cramer_lundberg": "  Cramér–Lundberg approximation",
    "heavy_tail": "  heavy-tail approximation",
    "diffusion": "  diffusion approximation",
    "stable": "  stable approximation",
    "lundberg_bound": "  Lundberg's bound",
    "lundberg_coefficient": "Lundberg coefficient",
    "safety_loading": "Safety loading",
    "finite_capital": "Capital for the target, within the term",
    "ultimate_capital": "Capital for the target, for ever",
}


def command(
    scenario: arguments.ScenarioName,
    settings: arguments.Settings = None,
    as_json: arguments.Json = False,
) -> None:
    """Find the probability of ruin, and the capital needed."""
    from hedgesim.console.terminal import estimate, number, print_json, print_sentences, print_table
    from runs import ruin

    figures = ruin(arguments.load_scenario(scenario, settings))
    if as_json:
        print_json(figures)
        return
    simulated = f"Ruin by year {figures['horizon']:g}, on {figures['paths']:,} paths"
    rows = [[simulated, estimate(figures["finite"], figures["finite_se"])]]
    for key, title in ({"finite_diffusion": _TITLES["diffusion"]} | _TITLES).items():
        if figures[key] is not None or key == "ultimate":
            rows.append([title, number(figures[key], 5)])
    print_table([f"With a capital of {number(figures['capital'])}", ""], rows)
    print()
    target = [f"The target is a probability of {figures['target']:g}."] if figures["target"] else []
    print_sentences(["± is one standard error.", *target, *figures["notes"]])
