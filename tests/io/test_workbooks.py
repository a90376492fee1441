"""Each kind of workbook gives the same cells, and none passes off a formula as empty."""

import zipfile
from datetime import datetime

import openpyxl
import xlwt
from helpers import refused

from lifecast.io.documents import Document
from lifecast.io.sheets import open_sheets
from lifecast.io.workbooks import Percent

BORN = datetime(1950, 1, 31)
ROWS = [["id", "born", "pension"], ["Seán", BORN, 1200.5], ["B", BORN, "#N/A"]]
TEXT = '<t:table-cell o:value-type="string"><x:p>{}</x:p></t:table-cell>'
NUMBER = '<t:table-cell o:value-type="float" o:value="1200.5" {}/>'


def body(path, tab=None):
    return open_sheets(Document.at(path), tab)[0].below(0)


def xlsx(path, rows, edits=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for old, new in edits:
                text = text.replace("<v/>", "<v />").replace("<v></v>", "<v />").replace(old, new)
            archive.writestr(name, text)
    return path


def ods(path, rows, repeat=1):
    spaces = {"o": "office", "t": "table", "x": "text"}
    declared = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in spaces.values()
    )
    lines = "".join(
        f'<t:table-row t:number-rows-repeated="{repeat}">{x}</t:table-row>' for x in rows
    )
    text = f'<o:body><o:spreadsheet><t:table t:name="A">{lines}</t:table></o:spreadsheet></o:body>'
    for short, name in spaces.items():
        for before in ("<", "</", " "):
            text = text.replace(f"{before}{short}:", f"{before}{name}:")
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {declared} xmlns:calcext="urn:calcext">{text}'
            "</office:document-content>",
        )
    return path


def test_the_three_formats_agree(tmp_path):
    old = xlwt.Workbook()
    sheet = old.add_sheet("A")
    for number, row in enumerate(ROWS):
        for at, cell in enumerate(row):
            if cell == "#N/A":
                sheet.row(number).set_cell_error(at + 1, "#N/A!")
            else:
                style = xlwt.easyxf(num_format_str="dd/mm/yyyy" if cell == BORN else "General")
                sheet.write(number, at + 1, cell, style)
    old.add_sheet("Hidden").visibility = 1
    old.save(tmp_path / "a.xls")
    born = '<t:table-cell o:value-type="date" o:date-value="1950-01-31"/>'
    failed = (
        '<t:table-cell t:formula="of:=NA()" o:value-type="string" o:string-value="" '
        'calcext:value-type="error"><x:p>#N/A</x:p></t:table-cell>'
    )
    rows = [
        "".join(map(TEXT.format, ROWS[0])),
        TEXT.format("Seán") + born + NUMBER.format(""),
        TEXT.format("B") + born + failed,
    ]
    for path in (
        tmp_path / "a.xls",
        ods(tmp_path / "a.ods", ["<t:table-cell/>" + row for row in rows]),
        xlsx(tmp_path / "a.xlsx", [[None, *row] for row in ROWS]),
    ):
        (sheet,) = open_sheets(Document.at(path))
        assert sheet.top[0] == ["", *ROWS[0]]
        assert sheet.below(0).T.to_dict("list") == {2: ["", *ROWS[1]], 3: ["", *ROWS[2]]}


def test_formulas_with_no_value_are_named(cases, tmp_path):
    with refused("uncalculated-formulas", naming="E4, F4"):
        body(cases / "members" / "formulas.xlsx")
    with refused("uncalculated-formulas", naming="in B202"):
        body(xlsx(tmp_path / "late.xlsx", [["id", "age"], *[["A", 1]] * 200, ["B", "=60+5"]]))
    with refused(
        "uncalculated-formulas", naming="in B2"
    ):  # As XlsxWriter, and so pandas, leaves one.
        body(xlsx(tmp_path / "0.xlsx", [["id", "age"], ["B", "=60+5"]], [("<v />", "<v>0</v>")]))
    failed = NUMBER.format('t:formula="of:=1/0" calcext:value-type="error"')
    for formula in ('<t:table-cell t:formula="of:=60+5"/>', failed):
        with refused("uncalculated-formulas", naming="in B2"):
            body(ods(tmp_path / "a.ods", [TEXT.format("id") * 2, TEXT.format("B") + formula]))


def test_formulas_that_were_calculated_are_read(tmp_path):
    rows = [["id", "age"], ["A", 64], ["B", "=60+5"], ["C", '=""'], ["D", "=1-1"]]
    saved = [
        ("60+5</f><v />", "60+5</f><v>65</v>"),
        ("1-1</f><v />", "1-1</f><v>0</v>"),
        ('<c r="B4">', '<c r="B4" t="str">'),
        ('fullCalcOnLoad="1"', ""),
    ]
    assert body(xlsx(tmp_path / "a.xlsx", rows, saved))[1].tolist() == [64, 65, "", 0]


def test_a_total_or_a_summary_sheet_needs_no_value(tmp_path):
    book = openpyxl.load_workbook(path := xlsx(tmp_path / "a.xlsx", [*ROWS, ["Total", "=1+1"]]))
    book.create_sheet("Summary").append(["Members", "=COUNTA(A:A)"])
    book.save(path)
    assert body(path)[0].tolist() == ["Seán", "B", "Total"]
    with refused("uncalculated-formulas", naming="in B1"):
        body(path, "Summary")


def test_a_percentage_is_told_from_a_number_labelled_as_one(tmp_path):
    book = openpyxl.load_workbook(path := xlsx(tmp_path / "a.xlsx", [["rate"], [0.021], [2.1]]))
    book.active["A2"].number_format, book.active["A3"].number_format = "0.0%", '0.0"%"'
    book.save(path)
    assert [(cell, type(cell)) for cell in body(path)[0]] == [(0.021, Percent), (2.1, float)]


def test_repeated_cells_are_counted_before_they_are_made(tmp_path):
    row = NUMBER.format('t:number-columns-repeated="60"')
    with refused("too-large", naming="too large: 60,000,000 cells"):
        body(ods(tmp_path / "a.ods", [row], repeat=1_000_000))
