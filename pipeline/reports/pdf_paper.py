"""A4 paper to write on: wrapped text, rows and charts, and the page breaks between them."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape, unescape

import matplotlib
from fpdf import FPDF

LEFT, TOP, WIDTH, BOTTOM = 14.0, 14.0, 182.0, 280.0  # mm
BLACK, GREY = "#1b2229", "#55616c"
GAP = 2.0  # between columns
_FONT = "DejaVu Sans"  # the family that the charts name
_MM_A_POINT = 25.4 / 72
_MOST_LINES = 40  # of one cell, so that a row always fits a page


class Style(NamedTuple):
    size: float = 8.5
    bold: bool = False
    colour: str = BLACK

    @property
    def leading(self) -> float:
        return self.size * _MM_A_POINT * 1.32


class Cell(NamedTuple):
    text: str
    width: float
    style: Style


class Paper(FPDF):
    def __init__(self, foot: str) -> None:
        super().__init__(format="A4")
        self._foot = foot
        self._widths: dict[tuple[str, bool], float] = {}
        fonts = Path(matplotlib.get_data_path(), "fonts", "ttf")
        self.add_font(_FONT, "", fonts / "DejaVuSans.ttf")
        self.add_font(_FONT, "B", fonts / "DejaVuSans-Bold.ttf")
        self._glyphs = set.intersection(*(set(getattr(font, "cmap", ())) for font in self.fonts.values()))
        self.set_margins(LEFT, TOP)
        self.set_auto_page_break(False)
        self.add_page()

    def footer(self) -> None:
        style = Style(7, colour=GREY)
        self.put(self.lines(self._foot, WIDTH - 30, style)[0], LEFT, BOTTOM + 5, style)
        self.set_xy(LEFT + WIDTH - 22, BOTTOM + 5)
        self.cell(22, style.leading, f"Page {self.page_no()} of {{nb}}")

    def legible(self, text: str) -> str:
        """A letter that the font lacks is given by its code, so that two names never look alike."""
        return "".join(
            " "
            if not letter.isprintable()
            else letter
            if ord(letter) in self._glyphs
            else f"[U+{ord(letter):04X}]"
            for letter in text
        )

    def measure(self, text: str, style: Style) -> float:
        for letter in text:
            if (letter, style.bold) not in self._widths:
                self.set_font(_FONT, "B" if style.bold else "", 10)
                self._widths[letter, style.bold] = self.get_string_width(self.legible(letter)) / 10
        return style.size * sum(self._widths[letter, style.bold] for letter in text)

    def lines(self, text: str, width: float, style: Style) -> list[str]:
        lines = [""]
        for word in self.legible(text).split():
            if lines[-1] and self.measure(f"{lines[-1]} {word}", style) <= width:
                lines[-1] += f" {word}"
                continue
            if lines[-1]:
                lines.append("")
            for piece in [word] if self.measure(word, style) <= width else word:
                if lines[-1] and self.measure(lines[-1] + piece, style) > width:
                    lines.append("")
                lines[-1] += piece
        return lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "…"]

    def put(self, line: str, x: float, top: float, style: Style) -> None:
        self.set_font(_FONT, "B" if style.bold else "", style.size)
        self.set_text_color(style.colour)
        if line:
            self.text(x, top + 0.76 * style.leading, line)

    def need(self, height: float) -> bool:
        """Turn the page unless so much is left of it, and say whether it was turned."""
        if turn := self.y + height > BOTTOM and self.y > TOP:
            self.add_page()
        return turn

    def height_of(self, cells: Sequence[Cell]) -> float:
        return max(len(self.lines(text, width - GAP, style)) * style.leading for text, width, style in cells)

    def row(self, cells: Sequence[Cell], x: float = LEFT, after: float = 1.0) -> float:
        """Cells side by side, on one page. Returns where their top is."""
        self.need(height := self.height_of(cells))
        top = self.y
        for text, width, style in cells:
            for place, line in enumerate(self.lines(text, width - GAP, style)):
                self.put(line, x, top + place * style.leading, style)
            x += width
        self.set_y(top + height + after)
        return top

    def paragraph(self, text: str, style: Style) -> None:
        if text:
            self.row([Cell(text, WIDTH, style)])

    def rule(self, colour: str = "#d9dee2", thickness: float = 0.15) -> None:
        self.set_draw_color(colour)
        self.set_line_width(thickness)
        self.line(LEFT, self.y, LEFT + WIDTH, self.y)
        self.set_y(self.y + 0.8)

    def chart(self, svg: str) -> None:
        self.need(height := chart_height(svg))
        top = self.y
        self.set_font(_FONT, "", 8)
        with self.local_context(fill_color=BLACK):  # which text takes that names no colour
            self.image(io.BytesIO(self._drawable(svg).encode()), LEFT, top, WIDTH, height)
        self.set_y(top + height + 1)

    def _drawable(self, svg: str) -> str:
        """fpdf2 has no hatching, so each pattern becomes a grey of its own."""
        for place, name in enumerate(re.findall(r'<pattern id="(\w+)"', svg)):
            svg = svg.replace(f"fill: url(#{name})", f"fill: {('#dfe4e8', '#aab4bc')[place % 2]}")
        svg = re.sub(r"(font-size: [\d.]+)px", r"\1pt", svg)  # it would shrink the text alone by a quarter
        svg = re.sub(r"<pattern .*?</pattern>|<style .*?</style>", "", svg, flags=re.DOTALL)
        return re.sub(r"(?<=>)[^<]+(?=</text>)", lambda text: escape(self.legible(unescape(text[0]))), svg)


def chart_height(svg: str) -> float:
    width, height = map(float, re.findall(r'viewBox="0 0 ([\d.]+) ([\d.]+)"', svg)[0])
    return min(WIDTH * height / width, BOTTOM - TOP)
