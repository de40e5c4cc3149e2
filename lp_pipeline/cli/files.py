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

from lp_pipeline.cli.console import say, worded
from lp_pipeline.cli.options import FileArgument, SiteOption, open_site
from lp_pipeline.cli.output import EscapeFormulasOption, Format, print_rows, print_table
from lp_pipeline.errors import UserError
from lp_pipeline.ingest.inbox import READINGS_FOLDER, context_for, name_in_inbox, pattern_for
from lp_pipeline.ingest.inspection import inspect_file
from lp_pipeline.ingest.problems import Problems, Refusal
from lp_pipeline.ingest.reference.reader import read_reference
from lp_pipeline.ingest.reference.specs import CAPACITIES, INDEX_TABLE, Spec
from lp_pipeline.messages import Message
from lp_pipeline.methods.portrait.indices import INDICES, POTENTIALS, fill_from_industry
from lp_pipeline.methods.response.rounds import CALL_LEVELS, LEVEL_COLUMNS
from lp_pipeline.settings import Settings, SiteSettings
from lp_pipeline.site.site import SETTINGS_FILE, is_site_chosen

NO_SITE = Settings(site=SiteSettings(first_day=date(1990, 1, 1)))


@contextmanager
def _naming(path: Path, pattern: str | None = None) -> Iterator[None]:
    """Turn a missing file, or a refusal raised in the block, into an error that names the file."""
    if not path.is_file():
        raise UserError(Message("file_command.no_such_file", path=path))
    try:
        yield
    except Refusal as refusal:
        raise UserError(Message("refusal.of_path", path=path, why=refusal.explain(pattern))) from None


def _read_whole(path: Path, spec: Spec) -> pd.DataFrame:
    """The rows in the file's order. Each row affects the others' results, so one bad row refuses the file."""
    problems = Problems()
    with _naming(path):
        rows = read_reference(path, spec, context_for("", NO_SITE, date.today()), problems)
        if problems.rejected:
            raise Refusal(Message("cause.bad_rows", examples=problems.examples), Message("remedy.correct_and_retry"))
        if len(rows) == 0:
            raise Refusal(Message("cause.no_rows"), Message("remedy.correct_and_retry"))
    for note in problems.notes:
        say(Message("file_command.note", path=path, note=note), "yellow")
    return rows.to_pandas().sort_values("line", kind="stable")


def portrait(file: FileArgument, escape_formulas: EscapeFormulasOption = False) -> None:
    """Score and group customers from a table of indices. Writes CSV."""
    from lp_pipeline.methods.portrait.groups import group_customers, number_groups
    from lp_pipeline.methods.portrait.scores import score_potentials

    table = _read_whole(file, INDEX_TABLE).sort_index()
    measured = table[list(INDICES)]
    dropped = [name for name in INDICES if measured[name].isna().all()]
    if dropped:
        say(Message("file_command.indices_left_out", indices=dropped), "yellow")
    empty_cells = int(measured.drop(columns=dropped).isna().sum().sum())
    if empty_cells:
        say(Message("file_command.cells_filled", count=empty_cells), "yellow")
    potentials = score_potentials(fill_from_industry(measured, table.industry), NO_SITE.portrait)
    if not potentials:
        why = Message("refusal.plain", cause=Message("cause.nothing_to_score"), remedy=Message("remedy.add_indices"))
        raise UserError(Message("refusal.of_path", path=file, why=why))
    scores = np.column_stack([potential.ranking.scores for potential in potentials.values()])
    grouping = group_customers(scores, NO_SITE.portrait)
    if not grouping.converged:
        raise UserError(Message("file_command.not_converged", path=file))
    columns = {"customer_id": table.customer_id}
    columns |= {f"{name}_score": potentials[name].ranking.scores if name in potentials else None for name in POTENTIALS}
    columns["exemplar_id"] = table.customer_id.to_numpy()[grouping.exemplars]
    columns |= {f"{name}_level": potentials[name].levels if name in potentials else None for name in POTENTIALS}
    result = pd.DataFrame(columns).assign(cluster=number_groups(scores, grouping.exemplars))
    in_file_order = result.iloc[table.line.argsort(kind="stable")]
    print_rows(pa.Table.from_pandas(in_file_order, preserve_index=False), Format.csv, escape_formulas)


def select(
    file: FileArgument,
    gap_kw: Annotated[float, typer.Option("--gap-kw", metavar="N", help="The load to shed.", show_default=False)],
    refused: Annotated[
        list[str] | None, typer.Option(metavar="ID,ID", help="Customers that refuse when asked.")
    ] = None,
    escape_formulas: EscapeFormulasOption = False,
) -> None:
    """Choose whom to call, from a table of capacities in rank order. Writes CSV."""
    from lp_pipeline.methods.response.ranked import ranked_rounds

    if not 0 < gap_kw < 1e12:
        raise typer.BadParameter(worded(Message("file_command.gap_not_positive")), param_hint="--gap-kw")
    table = _read_whole(file, CAPACITIES)
    refusers = {name.strip() for names in refused or () for name in names.split(",")} - {""}
    if unknown := sorted(refusers - set(table.customer_id)):
        problem = Message("file_command.unknown_customers", path=file, customers=unknown)
        raise typer.BadParameter(worded(problem), param_hint="--refused")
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
    print_rows(pa.Table.from_pandas(calls), Format.csv, escape_formulas)
    accepted_kw = float(calls.kw[calls.accepted.astype(bool)].sum())
    say(Message("file_command.accepted", accepted_kw=accepted_kw, gap_kw=gap_kw))
    if plans and plans[-1].status == "shortfall":
        say(Message("file_command.shortfall", shortfall_kw=gap_kw - accepted_kw), "yellow")


def _site_holding(file: Path) -> Path | None:
    """The folder of the site whose inbox holds this file, if there is one."""
    folder = file.parent.resolve()
    for ancestor in (folder, *folder.parents):
        if ancestor.name == "inbox" and (ancestor.parent / SETTINGS_FILE).is_file():
            return ancestor.parent
    return None


def inspect(file: FileArgument, site: SiteOption = None) -> None:
    """Show how a file would be read, and store nothing."""
    site_folder = site or _site_holding(file)
    # A file from outside an inbox is read as if it had been put in inbox/readings.
    name = READINGS_FOLDER + file.name
    if site_folder or is_site_chosen():
        opened = open_site(site_folder)
        name = name_in_inbox(file, opened.inbox) or name
        context = context_for(name, opened.settings, opened.today)
    else:
        context = context_for(name, NO_SITE, date.today())
    with _naming(file, pattern_for(name)):
        facts = inspect_file(file, context)
    print_table(["", ""], [(worded(label), worded(value)) for label, value in facts])
