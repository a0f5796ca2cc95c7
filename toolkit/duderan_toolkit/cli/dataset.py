"""`duderan dataset`."""

import contextlib
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from duderan import warm_up
from duderan.cores import available_cores
from duderan_toolkit.cli import flags
from duderan_toolkit.cli.files import check_outputs
from duderan_toolkit.cli.scenario import TABLE_III, scenario_from, sites_in
from duderan_toolkit.cli.terminal import explaining_compilation, progress, say, warn
from duderan_toolkit.experiments.dataset import Recipe, check_name, storing
from duderan_toolkit.experiments.drops import check_drawable
from duderan_toolkit.writing import holding_ctrl_c


def dataset(
    context: Context,
    count: Annotated[int, Option(min=1, max=10_000_000, help="How many networks.")],
    out: Annotated[Path, Option("--out", "-o", help="A .npz or .mat file.")],
    seed: flags.Seed = 0,
    joint_steps: flags.JointSteps = 100_000,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    snapshot: flags.SitesFile = None,
    devices: flags.Devices = TABLE_III.devices,
    small_cells: flags.SmallCells = TABLE_III.small_cells,
    subchannels: flags.Subchannels = TABLE_III.radio.subchannels,
    fading: flags.Fading = True,
    max_subchannels: flags.MaxSubchannels = None,
    contiguous_uplink: flags.ContiguousUplink = False,
    task_scale: flags.TaskScale = 1.0,
    cpu_scale: flags.CpuScale = 1.0,
    task_deadline_s: flags.TaskDeadlineS = None,
    deadline_share: flags.DeadlineShare = 1.0,
    priority_share: flags.PriorityShare = 0.0,
    local_cpu_hz: flags.LocalCpuHz = None,
    cpu_sharing: flags.CpuSharing = "equal",
    coupled: flags.Coupled = False,
) -> None:
    """Write random networks with joint's decisions and objectives, as arrays to train on."""
    from duderan_toolkit.parallel.runner import run_drops

    check_name(out)
    check_outputs({"--out": out}, {"--snapshot": snapshot})
    sites = sites_in(snapshot)
    recipe = Recipe(scenario_from(context, sites), sites, seed, joint_steps, coupled)
    check_drawable(recipe.scenario, sites)
    check_drawable(recipe.scenario)  # the arrays are dense
    if scheduler is None:
        with explaining_compilation():
            warm_up()  # once here, not once in every worker
    with storing(out, count, recipe._replace(joint_steps=0).sample(0)) as store:
        samples = run_drops(recipe.sample, range(count), workers or available_cores(), scheduler, warn)
        try:
            with contextlib.closing(samples), progress(count) as show:
                for done, (number, sample) in enumerate(samples, 1):
                    store.add(number, sample)
                    show(done, f"{done} of {count} networks")
        except KeyboardInterrupt:
            warn("Interrupted.")
            raise
        finally:  # whatever ends the run, what is finished is kept
            with holding_ctrl_c():
                if not (written := store.write(out, recipe.constants())):
                    warn(f"No network is ready, so {out} was not written.")
                elif written < count:
                    warn(f"{out} has the first {written} of {count} networks.")
    say(f"{out} has {count} networks with joint's decisions, in {out.stat().st_size / 1e6:.1f} MB.")
