"""What stands above a table's rows: where they start, and what each line above them is."""

import itertools
import re
from collections import deque
from collections.abc import Collection, Sequence

from ...tables.lexer import WIDE_GAP, RowFormat, is_numeric, parse_number, split_phrases, split_words
from ..request import RunFailed
from ..spec import TableSpec
from .account import Account, Doubt, Role, role_of
from .headers import are_mostly_units, are_units, declared_headers, possible_headers
from .layouts import Layouts, count_wanted, longer_header, row_formats
from .locating import Block
from .logs import printable
from .names import fit_names, names_in
from .rows import (
    BANNER,
    MESSAGE,
    WARNING,
    Line,
    Lines,
    excerpt,
    is_blank,
    is_nearly_row,
    is_row,
    neither_row_nor_text,
    without_comment_mark,
)

_MOST_TEXTS = 20  # lines of text between a match and its rows
_KEPT_LINES = 2000  # above the rows, since a format may give each name a line
_AHEAD = 30  # lines below the first row that help to tell how it is split
_BRACKETED_CELLS = re.compile(r"(?:[\s,;|]*+(?:\([^()\s,]*\)|\[[^\[\]\s,]*\]))+[\s,;|]*")


class Heading:
    """The lines above a table's first row, and the layout that they and the first rows show.

    It takes `lines` up to that row, and gives the rest as `body`. With a `block`, they follow its `matched`
    line.
    """

    def __init__(
        self,
        lines: Lines,
        spec: TableSpec,
        block: Block | None,
        matched: str,
        wanted: Collection[str],
        account: Account,
    ) -> None:
        self._spec, self._block, self._wanted, self._account = spec, block, wanted, account
        self._matched = [(block.line, printable(matched))] if block else []
        self._source, self._ahead = lines, deque[Line]()
        self._below: deque[Line] = deque()
        self._units: set[int] = set()
        self._ending: RunFailed | None = None  # met while looking ahead
        number, raw = self._find_row()
        self._number, self._row = number, printable(raw)
        above = [line for line in self.lines if line[0] not in self._units]
        layouts = Layouts(
            spec, block, wanted, account, lines=above, row=(number, self._row), following=self._following()
        )
        forms = [each.form for each in layouts.possible] or row_formats(self._row, spec)
        self._refuse_another_table(forms[0])
        self.layout = layouts.choose()
        self.cells = self.layout.form.cells(self._row)
        self.forms = layouts.agreeing_forms(self.layout)
        self._refuse_spoilt_row()
        self._doubt_first_row()
        self._account_for_lines()
        self.body: Lines = itertools.chain([(number, raw)], self._ahead, self._end_met(), lines)

    @property
    def lines(self) -> list[Line]:
        return [*self._matched, *self._below]

    def _end_met(self) -> Lines:
        if self._ending:
            raise self._ending
        yield from ()

    def _next_line(self) -> Line | None:
        if self._ahead:
            return self._ahead.popleft()
        if self._ending:
            raise self._ending
        return next(self._source, None)

    def _following(self) -> list[str]:
        """The next lines that are neither quiet nor warnings."""
        try:
            while len(self._ahead) < _AHEAD and (line := next(self._source, None)):
                self._ahead.append(line)
        except RunFailed as fault:
            self._ending = fault
        texts = (printable(text) for _, text in self._ahead)
        return [text for text in texts if role_of(text) is Role.TEXT]

    def _find_row(self) -> Line:
        texts = 0
        while line := self._next_line():
            number, text = line[0], printable(line[1])
            if role_of(text) is Role.TEXT:
                if self._is_units(text):
                    self._units.add(number)
                elif self._is_first_row(text):
                    return line
                texts += 1
                if self._block and texts > _MOST_TEXTS:
                    break
            if WARNING.match(text) or (is_blank(text) and self._below and is_blank(self._below[-1][1])):
                self._account.enter(number, text, role_of(text))
                continue
            self._below.append((number, text))
            if len(self._below) > _KEPT_LINES:
                number, text = self._below.popleft()
                self._account.enter(number, text, role_of(text))
        below = f" below the match at line {self._block.line}" if self._block else ""
        raise RunFailed(f"the table is empty: there is no row of numbers{below}")

    def _is_units(self, line: str) -> bool:
        """Whether a line with numbers in it, such as `[1] [1]` or `s 1`, gives units, unlike the next one."""
        if not re.search(r"\d", line) or not (self._below or self._matched):
            return False
        form = row_formats(line, self._spec)[0]
        is_bracketed = _BRACKETED_CELLS.fullmatch(line)
        cells = split_words(line) if form.is_punctuated else form.cells(line)
        numbers = {cell for cell in cells if re.match(r"[-+.]?\d", cell)}
        if not is_bracketed and not (are_mostly_units(cells) and numbers == {"1"} and cells[0] != "1"):
            return False
        if not (following := self._following()):
            return False
        if is_bracketed:
            return not _BRACKETED_CELLS.fullmatch(following[0])
        below = row_formats(following[0], self._spec)[0].cells(following[0])
        return any(
            is_numeric(two) and one and not is_numeric(one) for one, two in zip(cells, below, strict=False)
        )

    def _is_first_row(self, line: str) -> bool:
        if not re.search(r"[\d*]|nan|inf|n/?a|null|none|#", line, re.IGNORECASE):
            return False
        if self._spec.header and re.search(self._spec.header, line):
            return False
        splits = [(form, form.cells(line)) for form in row_formats(line, self._spec)]
        if any(cells and all(map(is_numeric, cells)) for _, cells in splits):
            return True
        if not any(is_row(cells) or self._is_labelled_row(line, form, cells) for form, cells in splits):
            return False
        return self._spec.columns != () or self._has_wanted(self.lines, line) or not self._is_preamble()

    def _is_labelled_row(self, line: str, form: RowFormat, cells: Sequence[str]) -> bool:
        """Whether a line with words in it has numbers too, and a cell for each name."""
        numbers = sum(map(is_numeric, cells))
        is_parted = form.separator not in (None, WIDE_GAP)
        if not numbers or (not is_parted and (2 * numbers < len(cells) or "=" in cells)):
            return False
        if self._spec.columns:
            return fit_names(self._spec.columns, line, form) is not None
        if any(declared_headers(self.lines, line, form)) or longer_header(self.lines, line, form):
            return True
        worded = (text for _, text in reversed(self.lines) if role_of(text) is not Role.LAYOUT)
        for text in worded:  # comments may stand between the header and the rows
            if names_in(text, line, form) or role_of(text) is Role.TEXT:
                return names_in(text, line, form) is not None
        return False

    def _has_wanted(self, lines: Sequence[Line], row: str) -> bool:
        headers = (
            each for form in row_formats(row, self._spec) for each in possible_headers(lines, row, form)
        )
        return any(count_wanted(self._wanted, each.names) == len(self._wanted) for each in headers)

    def _is_preamble(self) -> bool:
        """Whether the header comes further down, so that a line such as `Mach,0.8` is a setting."""
        self._following()
        ahead = [(number, printable(text)) for number, text in self._ahead]
        return any(
            any(is_numeric(cell) for cell in row_formats(text, self._spec)[0].cells(text))
            and self._has_wanted(ahead[max(place - 4, 0) : place], text)
            for place, (_, text) in enumerate(ahead)
            if role_of(text) is Role.TEXT
        )

    def _refuse_another_table(self, form: RowFormat) -> None:
        """Fail if a further title stands between a match and its rows, where only headings may."""
        if not self._block or self._spec.header:
            return
        row = self._row
        groups = itertools.groupby((text for at, text in self._below if at not in self._units), is_blank)
        paragraphs = [[text for text in group if role_of(text) is Role.TEXT] for _, group in groups] or [[]]
        attached, apart = paragraphs[0], [texts for texts in paragraphs[1:] if texts]
        nearest = apart[-1] if apart else attached
        if not nearest or not (apart or self._spec.columns):  # without `columns`, a header is needed anyway
            return
        fits = [names_in(text, row, form) is not None for text in nearest]
        has_numbers = any(
            is_numeric(word)
            for text in nearest
            if not are_units(words := re.split(r"[\s,;|=]+", text.strip()))
            for word in words
        )
        is_title = not any(fits) and (len(nearest) == 1 or has_numbers)
        if apart:
            had_header = len(form.cells(row)) > 1 and any(names_in(text, row, form) for text in attached)
            is_prose = not fits[0] and len(split_phrases(nearest[0])) == 1
            heads_header = bool(self._spec.columns) and any(fits) and is_prose
            is_title |= len(apart) > 1 or has_numbers or had_header or heads_header
        if is_title:
            raise RunFailed(
                f"the table below the match at line {self._block.line} is empty: the next rows stand below "
                f"{excerpt(nearest[0])}. If they are the ones, let `after` match the last line above them"
            )

    def _refuse_spoilt_row(self) -> None:
        """Fail if the text between the header and the first row may be a row that a stray word has spoilt."""
        header, form = self.layout.header, self.layout.form
        kinds = [*map(is_numeric, self.cells)]

        def is_label(cells: Sequence[str]) -> bool:
            """Whether these cells may be a row with a label, even one that has lost its values."""
            return not kinds[0] and (
                is_numeric(cells[-1]) or (header is not None and sum(map(bool, cells)) == 1)
            )

        for number, text in self._below:
            is_last = number == self._below[-1][0]
            if number in self._units or (header and number <= max(header.lines)) or not (header or is_last):
                continue
            cells = form.cells(without_comment_mark(text))
            if role_of(text) is Role.TEXT and not self._has_names(text):
                if [*map(is_numeric, cells)] == kinds or is_nearly_row(cells, len(self.cells)):
                    if is_last:
                        raise neither_row_nor_text(number, text)
                    self._account.doubt_left_out(number, text)
                elif cells and is_last and (is_numeric(cells[0]) or is_label(cells)):
                    self._account.doubt_left_out(number, text)
            elif BANNER.fullmatch(text):
                lengths = {len(each.rstrip()) for at, each in self.lines if at < number}
                if len(text.rstrip()) == len(self._row.rstrip()) and len(text.rstrip()) not in lengths:
                    self._account.doubt_left_out(number, text)
            elif [*map(is_numeric, cells)] == kinds and not all(map(str.isdigit, cells)):
                self._account.doubt_left_out(number, text)

    def _has_names(self, text: str) -> bool:
        return self.layout.header is not None and text == self.layout.header.text

    def _account_for_lines(self) -> None:
        header, form = self.layout.header, self.layout.form
        for number, text in self.lines:
            role = role_of(text)
            if header and number in header.lines:
                role = Role.HEADER
            elif number in self._units or (
                header
                and number > max(header.lines)
                and not MESSAGE.match(text)
                and are_units(names_in(text, self._row, form) or ())
            ):
                role = Role.UNITS
            self._account.enter(number, text, role)

    def _doubt_first_row(self) -> None:
        header, form = self.layout.header, self.layout.form
        following = self._following()
        below = form.cells(following[0]) if following else []
        is_numbering = self.cells in ([str(n + 1) for n in range(len(below))], ["1"] * len(below))
        is_numbering &= all("." in cell for cell in below[1:]) and (
            len(below) > 2 or (len(below) == 2 and (parse_number(below[0]) or 0) <= 1)
        )
        rows = (cells for cells in map(form.cells, following[:3]) if len(cells) == len(self.cells))
        pairs = (pair for cells in rows for pair in zip(self.cells, cells, strict=True))
        has_words = any(one and not is_numeric(one) and is_numeric(two) for one, two in pairs)
        is_units = are_units(self.cells) and any(cell and not is_numeric(cell) for cell in self.cells)
        if (header and (is_numbering or is_units)) or has_words:
            self._account.doubt(
                Doubt.HEADER,
                f"line {self._number}, {excerpt(self._row)}, is read as a row, but may be a title, or give "
                "the columns' numbers or units. If so, pass over it with `skip`",
            )
