"""The language in which a command speaks: ``--language``, else ``LP_LANGUAGE``, else the site's, else English."""

import os
from dataclasses import dataclass
from typing import get_args

from lp_pipeline.errors import UserError
from lp_pipeline.messages import Language, Message


@dataclass
class LanguageChoice:
    """What each source has asked for so far."""

    option: str | None = None
    variable: str | None = None
    site: str | None = None

    def start_command(self) -> None:
        """Forget the last command's choice, and read ``LP_LANGUAGE``."""
        self.option = None
        self.variable = None
        self.site = None
        value = os.environ.get("LP_LANGUAGE")
        if value and value not in get_args(Language):
            raise UserError(Message("command.unknown_language", value=value))
        self.variable = value

    @property
    def spoken(self) -> str:
        return self.option or self.variable or self.site or "en"


language_choice = LanguageChoice()
