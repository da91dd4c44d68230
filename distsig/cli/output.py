"""How a command hands over a result: printed, and in the files that are asked for."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from distsig.cli.messages import print_json
from distsig.cli.options import Csv, Json, Overwrite, Report
from distsig.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from distsig.io.results import Result


@dataclass(frozen=True)
class Output:
    """The options that say where a result goes."""

    json: Json = False
    report: Report = None
    csv: Csv = None
    overwrite: Overwrite = False

    def check(self) -> None:
        """Refuse a file that could not be written, before the work starts."""
        from distsig.core.files import check_writable

        if self.report is not None and not str(self.report).lower().endswith((".html", ".htm")):
            raise InputError(f"A report is a web page, so {self.report} must end in .html.")
        named = [name for name in (self.report, self.csv) if name is not None]
        if len({check_writable(name, overwrite=self.overwrite) for name in named}) < len(named):
            raise InputError("--report and --csv name the same file.")

    def write(self, table: Callable[[], "pd.DataFrame"], page: Callable[[], str]) -> None:
        """Make and write whichever files are asked for."""
        from distsig.core.files import write_text
        from distsig.io.results import to_csv

        if self.csv is not None:
            write_text(self.csv, to_csv(table()), overwrite=self.overwrite)
            print(f"Table: {self.csv}", file=sys.stderr)
        if self.report is not None:
            write_text(self.report, page(), overwrite=self.overwrite)
            print(f"Report: {self.report}", file=sys.stderr)

    def give(self, result: "Result", title: str) -> None:
        """Print the result, and write its table, and its page with that title."""

        def page() -> str:
            from distsig.report.page import render_report
            from distsig.report.sections import section_of

            return render_report(title, [], sections=[section_of(result)])

        if self.json:
            print_json(result.to_dict())
        else:
            print(result)
        self.write(result.to_frame, page)
