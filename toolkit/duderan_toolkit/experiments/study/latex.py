"""A study's main table, for a paper."""

import math

from duderan_toolkit.experiments.study.design import RUN_TIME
from duderan_toolkit.experiments.study.results import Results
from duderan_toolkit.experiments.study.statistics import Estimate

# In LaTeX's default font encoding, the last four would print as other signs.
_ESCAPES = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "²": r"\textsuperscript{2}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
}


def escaped(text: str) -> str:
    return "".join(_ESCAPES.get(sign, sign) if sign.isprintable() else " " for sign in text)


def table(results: Results) -> str:
    """It needs the package booktabs."""
    design, (baseline, statistic, _) = results.design, results.presentation
    drops, (measure, name) = 1 + max(row["drop"] for row in results.rows), results.headline
    lines = [
        r"\begin{table}",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{name.capitalize()}, its paired difference from {escaped(baseline)}, and run time: "
        rf"{statistic}s over {drops} random network{'s' * (drops > 1)}, with 95\% bootstrap intervals.}}",
        r"\begin{tabular}{@{}lrrr@{}}",
        r"\toprule",
        rf"Scheme & {name.capitalize()} (s) & Difference (s) & Time (ms) \\",
    ]
    for value in results.values:
        lines += [r"\midrule", rf"\multicolumn{{4}}{{@{{}}l}}{{\emph{{{escaped(design.axis.label)}: {value:g}}}}} \\"]
        for scheme in design.schemes:
            latency = value, scheme, measure, statistic
            time_ms = results.estimates.get((value, scheme, RUN_TIME, statistic))
            cells = (
                # The braces keep a name's first [ or * from being read as part of the line break before it.
                f"{{{escaped(scheme)}}}" + r"$^\dagger$" * _broke_rules(results, value, scheme),
                _with_interval(results.estimates.get(latency)),
                _with_interval(results.differences.get(latency)),
                "--" if time_ms is None else f"${_number(time_ms.value)}$",
            )
            lines.append(" & ".join(cells) + r" \\")
    lines.append(r"\bottomrule")
    if any(row.get("broken_rules") for row in results.rows):
        lines.append(r"\multicolumn{4}{@{}l}{$^\dagger$Penalised for broken rules.} \\")
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])


def _broke_rules(results: Results, value: float, scheme: str) -> bool:
    broken = results.estimates.get((value, scheme, "broken_rules", "mean"))
    return broken is not None and broken.value > 0


def _with_interval(estimate: Estimate | None) -> str:
    return "--" if estimate is None else r"${}\ [{}, {}]$".format(*map(_number, estimate))


def _number(value: float) -> str:
    """At least three significant digits."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else rf"\mathrm{{{value}}}"
    if 1e-3 <= abs(value) < 1e6:
        return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return rf"{mantissa}{{\cdot}}10^{{{int(exponent)}}}"
