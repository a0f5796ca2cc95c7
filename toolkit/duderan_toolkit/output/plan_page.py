"""A plan as one HTML page, which needs no other file and runs no script."""

import base64
import re
from collections.abc import Iterator
from html import escape

from matplotlib.figure import Figure

from duderan import Network
from duderan_toolkit.output import charts
from duderan_toolkit.output import plan_words as words
from duderan_toolkit.output.plots import plan as pictures
from duderan_toolkit.planning.answers import Causes, Plan

_MOST_DEVICES = 200
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin: 0; font-size: 1.9rem } h2 { margin: 2.4rem 0 .4rem; font-size: 1.3rem }
header { border-left: .5rem solid #009e73; background: #f1f8f5; padding: 1rem 1.4rem }
header.fails { border-color: #d55e00; background: #fdf3ec } header ul { margin: .6rem 0 0; padding-left: 1.1rem }
.quiet { color: #56616d; margin: .2rem 0 } img { display: block; width: 100%; max-width: 46rem; margin: 1rem 0 }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-size: .88rem; margin: .6rem 0; min-width: 100% }
th, td { padding: .3rem .6rem; border-bottom: 1px solid #d9dee4; text-align: left; overflow-wrap: normal }
td small { color: #56616d; white-space: nowrap } summary { cursor: pointer; padding: .15rem 0 }
details > div { margin-left: 1.1rem } .late { color: #a84400; font-weight: 600 }
@media print { h2 { break-after: avoid } img, table { break-inside: avoid } }
"""
_METHOD = (
    "joint is Duderan's controller. strongest is what the radio network does unaided: each device takes its strongest "
    "cell. A device is satisfied if the required share of its tasks, usually 99%, meets its deadline. Every figure "
    "comes from a simulation of each task, repeated {repeats} times, and the numbers in brackets are 95% intervals. "
    "Variants start from the same decision and meet the same tasks, and a difference inside the noise is called no "
    "difference. The intervals do not cover errors in the input, such as path losses that were not measured."
)


def plan_page(network: Network, plan: Plan, title: str) -> str:
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    head += f'<title>Plan for {escape(title)}</title><link rel="icon" href="data:,"><style>{_STYLE}</style>'
    body = "\n".join(_sections(network, plan, title))
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


def _sections(network: Network, plan: Plan, title: str) -> Iterator[str]:
    counts = f"{len(network.devices):,} devices and {len(network.stations):,} stations"
    findings = "".join(f"<li>{escape(finding)}</li>" for finding in words.findings(plan))
    yield f'<header class="{"holds" if plan.holds else "fails"}">{_quiet(f"Plan for {title}, with {counts}")}'
    yield f"<h1>{escape(words.headline(plan))}</h1><ul>{findings}</ul></header>"
    yield _quiet("The controller is called joint below, and the network without it strongest.")
    yield _picture(pictures.site_map(network, plan), "A map of the stations and the devices")
    yield _heading(
        "Each class of tasks",
        "Half of the tasks take at most p50, and 99% at most p99. More devices stand where their class does.",
    )
    yield _table(words.class_table(plan))
    if plan.headroom:
        yield _heading(
            "How much more fits, and what an upgrade buys",
            "The headroom is the largest factor on all rates at which the network holds.",
        )
        yield _picture(pictures.headroom_chart(plan), "The headroom as it is, and after each upgrade")
        yield _table(words.upgrade_table(plan))
    if plan.losses:
        yield _heading("If one thing fails", "The most harmful loss comes first. The controller has decided again.")
        yield _picture(pictures.loss_chart(plan), "The satisfied devices after each loss")
        yield _table(words.loss_table(plan))
    yield _heading("What is busiest today", "Queues grow fast as a link or a server nears 100%.")
    yield _picture(pictures.load_chart(plan), "The loads of the busiest links and servers")
    slowest = sorted(
        plan.devices, key=lambda each: (not each.is_late, -(each.mean_latency_s.value if each.mean_latency_s else 0))
    )
    more = f" These are the first {_MOST_DEVICES} of {len(slowest):,}." * (len(slowest) > _MOST_DEVICES)
    yield _heading("How these figures were made", "") + f"<p>{escape(_METHOD.format(repeats=plan.repeats))}</p>"
    yield _heading(
        "Why each device takes as long as it does",
        f"The late ones come first, and then the slowest. Open one to see why.{more}",
    )
    yield from map(_device, slowest[:_MOST_DEVICES])


def _device(causes: Causes) -> str:
    summary = f'<summary class="{"late" * causes.is_late}">{escape(words.device_summary(causes))}</summary>'
    return f"<details>{summary}{_table(words.stay_table(causes))}{_table(words.interferer_table(causes))}</details>"


def _heading(title: str, explanation: str) -> str:
    return f"<h2>{escape(title)}</h2>{_quiet(explanation) if explanation else ''}"


def _quiet(text: str) -> str:
    return f'<p class="quiet">{escape(text)}</p>'


def _table(table: words.Table) -> str:
    head = "".join(f'<th scope="col">{escape(header)}</th>' for header in table.headers)
    rows = "".join(f"<tr>{''.join(f'<td>{_cell(cell)}</td>' for cell in row)}</tr>" for row in table.rows)
    whole = f'<table aria-label="{escape(table.title)}"><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>'
    return f'<div class="scroll">{whole}</div>' if rows else ""


def _cell(text: str) -> str:
    """An interval is set smaller, and moves to the next line as a whole."""
    return re.sub(r"\([-+\d.,]+ to [-+\d.,]+\)$", r"<small>\g<0></small>", escape(text))


def _picture(figure: Figure | None, description: str) -> str:
    if figure is None:
        return ""
    image = base64.b64encode(charts.rendered(figure, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{image}">'
