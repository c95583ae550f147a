"""Works the atlas's page as a reader does, and looks up what it should show."""

import csv
import re
from pathlib import Path

import numpy as np
import pypdfium2
from PIL import Image

HOSTILE = '=1+1</script><img src=x onerror=alert(1)><b>&lt;"'
HOSTILE_CAUSE = "<a href='x'>Falls</a> %{y}"
GAP = 2013  # the year that HOSTILE lacks
# Each mark of a kind, as its points in pixels: the corners of a path, or the centre of a dot.
MARKS = """(plot, kind) => [...plot.querySelectorAll(`[data-mark=${kind}]`)].map((mark) =>
    mark.getAttribute("d") ?? `${mark.getAttribute("cx")},${mark.getAttribute("cy")}`)"""
TICKS = """(plot, axis) => [...plot.querySelectorAll(`.tick-${axis} tspan`)].map((tick) =>
    [tick.textContent, tick.getAttribute(axis) - (axis === "y" ? 0.35 * 12 : 0)])"""
# Keeps the text of the SVG from which a picture is made, since pixels cannot be read as words.
WATCH_PICTURES = """const serialize = XMLSerializer.prototype.serializeToString;
    XMLSerializer.prototype.serializeToString = function (sheet) {
        window.pictured = [...sheet.querySelectorAll("text")].map((text) => text.textContent);
        return serialize.call(this, sheet);
    };"""


def number(text):
    """A figure as the page writes it."""
    return float(text.replace(",", "").replace("−", "-").removesuffix("%"))


class Reader:
    def __init__(self, page, database, path):
        self.page, self.database, self.address, self.faults = page, database, path.as_uri(), []
        page.add_init_script(WATCH_PICTURES)
        page.on("request", self._check_request)
        page.on("console", self._check_message)
        page.on("pageerror", self.faults.append)
        page.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))

    def _check_request(self, request):
        if request.url.partition("#")[0] != self.address:
            self.faults.append(request.url)

    def _check_message(self, message):
        if message.type in ("error", "warning"):
            self.faults.append(message.text)

    def open(self, fragment):
        self.page.goto(f"{self.address}#{fragment}")
        self.wait()

    def wait(self):
        """Until the view that the address names has been drawn."""
        fragment = self.page.evaluate("CSS.escape(location.hash)")
        self.page.wait_for_selector(f"body[data-shown={fragment}]")

    def control(self, name, within="body", role="button"):
        return self.page.locator(within).get_by_role(role, name=name, exact=True)

    def click(self, locator, count=1):
        """Click with the pointer. That fails if anything else lies over the target."""
        locator.click(click_count=count)
        self.wait()

    def press(self, name, within="body", role="button"):
        """Press a control with the pointer."""
        self.click(self.control(name, within, role))

    def key(self, name, within="body", role="button"):
        """Press a control by keyboard."""
        self.control(name, within, role).press("Space" if role == "checkbox" else "Enter")
        self.wait()

    def choose(self, label, text, within="body"):
        """Choose from a list, which the pointer must reach. The browser draws the options."""
        select = self.control(label, within, "combobox")
        select.click(trial=True)
        select.select_option(label=text)
        self.wait()

    def type(self, label, text):
        self.page.get_by_label(label, exact=True).click()
        self.page.keyboard.type(text)
        self.wait()

    def text(self, selector):
        return self.page.locator(selector).text_content()

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def values(self, chart):
        """A chart's table of values, by the heading of each row."""
        if self.page.locator(f"#{chart} .values").is_hidden():
            self.press("Table of values", f"#{chart}")
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        rows = self.page.locator(f"#{chart} .values tbody tr").evaluate_all(cells)
        return {first: rest for first, *rest in rows}

    def headings(self, chart):
        """The headings of the columns of a chart's table of values."""
        self.values(chart)
        return self.texts(f"#{chart} .values thead th")

    def drawn(self, chart, kind="line", log=False):
        """Each line, band, bar or dot as its points (x, y), read against the axes' labels.

        A bar's points are its start and its end. Where there is no axis, pixels are given.
        """
        plot = self.page.locator(f"#{chart} .plot")
        x_of, y_of = self._axis(plot, "x", False), self._axis(plot, "y", log)
        points = (re.findall(r"([-\d.]+),([-\d.]+)", d) for d in plot.evaluate(MARKS, kind))
        return [[(x_of(float(x)), y_of(float(y))) for x, y in mark] for mark in points]

    @staticmethod
    def _axis(plot, axis, log):
        ticks = plot.evaluate(TICKS, axis)
        if not ticks:
            return float
        values = np.array([number(text) for text, _ in ticks])
        line = np.polyfit([pixel for _, pixel in ticks], np.log(values) if log else values, 1)
        return lambda pixel: float((np.exp if log else float)(np.polyval(line, pixel)))

    def spot(self, chart, name):
        """The part of a chart that shows one year or one row."""
        quoted = self.page.evaluate("name => CSS.escape(name)", str(name))
        return self.page.locator(f"#{chart} [data-spot={quoted}]")

    def hover(self, chart, name):
        """The readout that shows when the pointer is over a year or a row."""
        self.spot(chart, name).hover()
        return self.text(f"#{chart} .readout")

    def picture(self, chart):
        """The PNG that a chart saves, and all the words that it was drawn with."""
        with self.page.expect_download() as started:
            self.press("Save picture", f"#{chart}")
        assert started.value.suggested_filename.endswith(".png")
        with Image.open(started.value.path(), formats=["PNG"]) as image:
            return image.convert("RGB"), " ".join(self.page.evaluate("pictured"))

    def printed(self):
        """The view as printed on A4, as a PDF document."""
        return pypdfium2.PdfDocument(self.page.pdf(format="A4"))

    def download(self, within):
        with self.page.expect_download() as started:
            self.press("Download CSV", within)
        with Path(started.value.path()).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    def query(self, sql, *values):
        with self.database.reading() as connection:
            return connection.execute(sql, values).fetchall()
