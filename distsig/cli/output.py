"""How a command hands over a result: printed, and as a report if one is asked for."""

import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING

from distsig.cli.messages import print_json
from distsig.cli.options import Json, Overwrite, Report

if TYPE_CHECKING:
    from distsig.io.results import Result


@dataclass(frozen=True)
class Output:
    """The options that say where a result goes."""

    json: Json = False
    report: Report = None
    overwrite: Overwrite = False

    def check(self) -> None:
        """Refuse a report that could not be written, before the work starts."""
        from distsig.core.files import check_writable

        if self.report is not None:
            check_writable(self.report, overwrite=self.overwrite)

    def give(self, result: "Result", title: str) -> None:
        """Print the result, and write it as a page with that title."""
        if self.json:
            print_json(result.to_dict())
        else:
            print(result)
        if self.report is not None:
            from distsig.core.files import write_text
            from distsig.report.page import render_report
            from distsig.report.sections import section_of

            page = render_report(title, [], sections=[section_of(result)])
            write_text(self.report, page, overwrite=self.overwrite)
            print(f"Report: {self.report}", file=sys.stderr)
