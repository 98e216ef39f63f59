"""The same recipes, solved by scikit-rf."""

import skrf
from skrf import calibration


def scikit_rf(recipe, raw):
    """A function that solves a synthetic bench's recipe and corrects ``raw``."""
    frequency = skrf.Frequency.from_f(raw.frequency_hz, unit="Hz")

    def converted(network):
        s = network.s[:, :1, :1] if recipe.method == "one-port" else network.s
        return skrf.Network(frequency=frequency, s=s.copy())

    device, standards = converted(raw), recipe.standards
    measured = [converted(standard.measured) for standard in standards]
    ideals = [converted(standard.definition) for standard in standards if standard.definition is not None]
    switch = (
        {"switch_terms": [converted(term) for term in recipe.switch_terms]} if recipe.switch_terms else {}
    )
    if recipe.method == "solr":
        media = skrf.media.DefinedGammaZ0(frequency, gamma=1j * frequency.w)
        ideals.append(media.line(standards[-1].delay, unit="m"))
    *lines, reflect = measured
    solvers = {
        "one-port": lambda: calibration.OnePort(measured, ideals),
        "solt": lambda: calibration.SOLT(measured, ideals),
        "solr": lambda: calibration.UnknownThru(measured, ideals, **switch),
        "eight-term": lambda: calibration.EightTerm(measured, ideals, **switch),
        "trl": lambda: calibration.TRL([lines[0], reflect, lines[1]], **switch),
        "multiline-trl": lambda: calibration.TUGMultilineTRL(
            line_meas=lines,
            line_lengths=[standard.length - standards[0].length for standard in standards[:-1]],
            er_est=recipe.options["eps_eff"],
            reflect_meas=[reflect],
            reflect_est=[-1],
            **switch,
        ),
    }
    return lambda: solvers[recipe.method]().apply_cal(device).s
