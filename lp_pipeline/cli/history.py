"""Commands that take something out of a site, or confirm that it should go."""

from lp_pipeline.cli.console import say
from lp_pipeline.cli.options import FileArgument, SiteOption, open_site
from lp_pipeline.site.history import changes


def confirm(file: FileArgument, site: SiteOption = None) -> None:
    """Accept a reference file that is gone or has lost most of its rows, or a later first_day in settings.toml."""
    say(changes.confirm(open_site(site), file.name))
