"""The command that shows where a site stands."""

from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

from lp_pipeline.cli.options import SiteOption, day_option, open_site
from lp_pipeline.cli.output import print_table
from lp_pipeline.phrases import plural
from lp_pipeline.site import Site

if TYPE_CHECKING:
    from lp_pipeline.orchestration.planner import Planner


def _print_trace(planner: "Planner", day: date) -> None:
    from lp_pipeline.orchestration.status import day_state, source_files

    print(f"{day}: {', '.join(filter(None, day_state(planner, day)))}")
    built = planner.built_tables(day)
    if not built:
        return
    tables = [
        (name, p.rows, p.code_version, f"store/settings/{p.settings}.json", " ".join(map(str, p.notes)))
        for name, p in built.items()
    ]
    print_table(["table", "rows", "code", "settings", "notes"], tables, "Tables")
    references = sorted({item for provenance in built.values() for item in provenance.references.items()})
    files = [(delivery.file, delivery.sha256) for delivery in source_files(planner, day)]
    print_table(["file", "sha256"], references + files, "Files behind them")


def _print_days(planner: "Planner") -> None:
    from lp_pipeline.orchestration.status import day_states

    states, rows = day_states(planner), []
    for (state, reason), group in groupby(states, key=states.__getitem__):
        days = list(group)
        rows.append((f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0], len(days), state, reason))
    print_table(["days", "count", "state", "why"], rows)


def _print_files(site: Site) -> None:
    files = [(delivery.file, "refused", str(delivery.refusal)) for delivery in site.ledger.refused()]
    for delivery in site.ledger.latest().values():
        if delivery.withdrawn:
            files.append((delivery.file, "withdrawn", ""))
        elif delivery.rejected_rows:
            files.append((delivery.file, "partly used", f"{plural(delivery.rejected_rows, 'row')} in rejected_rows"))
    waiting = site.files_waiting()
    files += [(file.name, "waiting", "new or changed; `run` takes it in") for file in waiting]
    if files:
        print_table(["file", "state", "why"], files, "Files")


def status(
    site: SiteOption = None,
    day: Annotated[
        date | None, day_option("--day", "Trace this day's tables to their files, settings and code.")
    ] = None,
) -> None:
    """Show which days are done, stale, failed or missing, and which files were refused and why."""
    from lp_pipeline.orchestration.planner import Planner

    planner = Planner(open_site(site))
    if day:
        _print_trace(planner, day)
    else:
        _print_days(planner)
        _print_files(planner.site)
