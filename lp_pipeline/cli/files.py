"""Commands that work on one file, and need no site."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import pyarrow as pa
import typer

from lp_pipeline.cli.console import say
from lp_pipeline.cli.options import FileArgument, SiteOption
from lp_pipeline.cli.output import Format, print_rows, print_table
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import READINGS_FOLDER, context_for, name_in_inbox, source_pattern
from lp_pipeline.ingest.inspection import inspect_file
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.reference.reader import read_reference
from lp_pipeline.ingest.reference.specs import CAPACITIES, INDEX_TABLE, Spec
from lp_pipeline.methods.portrait.indices import INDICES, POTENTIALS, fill_from_industry
from lp_pipeline.methods.response.rounds import CALL_LEVELS, LEVEL_COLUMNS
from lp_pipeline.settings import Settings, SiteSettings
from lp_pipeline.site.site import SETTINGS_FILE, find_site, is_site_chosen

NO_SITE = Settings(site=SiteSettings(first_day=date(1990, 1, 1)))


@contextmanager
def _naming(path: Path, pattern: str | None = None) -> Iterator[None]:
    if not path.is_file():
        raise UserError(f"There is no file {path}. Check the path.")
    try:
        yield
    except Refusal as refusal:
        raise UserError(f"Refused {path}: {refusal.explain(pattern)}") from None


def _read_whole(path: Path, spec: Spec) -> pd.DataFrame:
    """The rows in the file's order. Every row bears on the others' results, so one bad row refuses the file."""
    problems = Problems()
    with _naming(path):
        rows = read_reference(path, spec, context_for("", NO_SITE, date.today()), problems)
        if problems.rejected or len(rows) == 0:
            raise Refusal("; ".join(problems.examples) or "it has no rows", "Correct it and try again")
    for note in problems.notes:
        say(f"{path}: {note}", "yellow")
    return rows.to_pandas().sort_values("line", kind="stable")


def portrait(file: FileArgument) -> None:
    """Score and group customers from a table of indices. Writes CSV."""
    from lp_pipeline.methods.portrait.scores import group_customers, number_groups, score_potentials

    table = _read_whole(file, INDEX_TABLE).sort_index()
    measured = table[list(INDICES)]
    if dropped := [name for name in INDICES if measured[name].isna().all()]:
        say(f"Left out, as nobody has them: {', '.join(dropped)}.", "yellow")
    if filled := int(measured.drop(columns=dropped).isna().sum().sum()):
        say(f"{filled} empty cells took their industry's median.", "yellow")
    potentials = score_potentials(fill_from_industry(measured, table.industry), NO_SITE.portrait)
    if not potentials:
        raise UserError(f"Refused {file}: output_per_kwh alone can score nothing. Add the other indices.")
    scores = np.column_stack([potential.ranking.scores for potential in potentials.values()])
    grouping = group_customers(scores, NO_SITE.portrait)
    if not grouping.converged:
        raise UserError(
            f"Affinity propagation did not converge on {file}, so there are no groups. Check it for odd values."
        )
    columns = {"customer_id": table.customer_id}
    columns |= {f"{name}_score": potentials[name].ranking.scores if name in potentials else None for name in POTENTIALS}
    columns["exemplar_id"] = table.customer_id.to_numpy()[grouping.exemplars]
    columns |= {f"{name}_level": potentials[name].levels if name in potentials else None for name in POTENTIALS}
    result = pd.DataFrame(columns).assign(cluster=number_groups(scores, grouping.exemplars))
    print_rows(pa.Table.from_pandas(result.iloc[table.line.argsort(kind="stable")], preserve_index=False), Format.csv)


def select(
    file: FileArgument,
    gap_kw: Annotated[float, typer.Option("--gap-kw", metavar="N", help="The load to shed.", show_default=False)],
    refused: Annotated[
        list[str] | None, typer.Option(metavar="ID,ID", help="Customers that refuse when asked.")
    ] = None,
) -> None:
    """Choose whom to call, from a table of capacities in rank order. Writes CSV."""
    from lp_pipeline.methods.response.ranked import ranked_rounds

    if not 0 < gap_kw < 1e12:
        raise typer.BadParameter("it must be a number above 0", param_hint="--gap-kw")
    table = _read_whole(file, CAPACITIES)
    refusers = {name.strip() for names in refused or () for name in names.split(",")} - {""}
    if unknown := sorted(refusers - set(table.customer_id)):
        raise typer.BadParameter(f"{file} has no customer {', '.join(unknown)}", param_hint="--refused")
    ids = table.customer_id.to_numpy()
    refuses = table.customer_id.isin(refusers).to_numpy()
    plans = ranked_rounds(table[LEVEL_COLUMNS].to_numpy(), gap_kw, refuses)
    calls = pd.DataFrame(
        [
            (number, ids[row], CALL_LEVELS[level], kw, not refuses[row])
            for number, plan in enumerate(plans, 1)
            for row, level, kw in zip(plan.rows, plan.levels, plan.kw, strict=True)
        ],
        columns=["round", "customer_id", "level", "kw", "accepted"],
    )
    print_rows(pa.Table.from_pandas(calls), Format.csv)
    accepted_kw = float(calls.kw[calls.accepted.astype(bool)].sum())
    say(f"{accepted_kw:,.10g} kW accepted against a gap of {gap_kw:,.10g} kW.")
    if plans and plans[-1].status == "shortfall":
        say(
            f"The shortfall is {gap_kw - accepted_kw:,.10g} kW: everyone available is already at the high level.",
            "yellow",
        )


def inspect(file: FileArgument, site: SiteOption = None) -> None:
    """Show how a file would be read, and store nothing."""
    inboxes = (folder for folder in (file.parent.resolve() / file.name).parents if folder.name == "inbox")
    owner = site or next((inbox.parent for inbox in inboxes if (inbox.parent / SETTINGS_FILE).is_file()), None)
    opened = find_site(owner) if owner or is_site_chosen() else None
    name = (name_in_inbox(file, opened.inbox) if opened else None) or READINGS_FOLDER + file.name
    context = context_for(name, opened.settings if opened else NO_SITE, opened.today if opened else date.today())
    with _naming(file, source_pattern(name)):
        print_table(["", ""], inspect_file(file, context))
