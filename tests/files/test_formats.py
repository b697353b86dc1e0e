"""Every format, and every way of saving it, gives the values that were written."""

import bz2
import gzip
import io
import lzma
import pickle
import struct
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import arff
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from admmbda.tables import ReadOptions, read_table
from admmbda.tables.numerals import parse

NUMERIC = ["living area", "rooms", "Größe"]


def assert_houses(table, houses):
    assert table.names == NUMERIC
    np.testing.assert_array_equal(table.numbers, houses[NUMERIC])
    np.testing.assert_array_equal(table.y, houses["price"])
    assert {name: list(cells) for name, cells in table.text.items()} == {
        "city": list(houses["city"])
    }


def text(frame, **how):
    return frame.to_csv(index=False, lineterminator="\n", **how)


def grouped(frame, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    numbers = frame.select_dtypes("number")
    return frame.assign(**numbers.map(lambda value: f"{value:,}".translate(marks)))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def cells(frame):
    return [list(frame), *frame.to_numpy().tolist()]


def npz(**arrays):
    np.savez(buffer := io.BytesIO(), **arrays)
    return buffer.getvalue()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("data/houses.csv")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def as_xls(frame):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for i, row in enumerate(cells(frame), 2):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_ods(frame):
    def tag(name, inside, more=""):
        return f"<{name}{more}>{inside}</{name}>"

    def cell(value):
        kind = f'"float" office:value="{value}"' if not isinstance(value, str) else '"string"'
        return tag("table:table-cell", tag("text:p", value), f" office:value-type={kind}")

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in cells(frame)
    )
    content = tag("office:document-content", tag("table:table", rows, ' table:name="a"'))
    mime = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": mime, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def as_feather(frame):
    frame.to_feather(buffer := io.BytesIO())
    return buffer.getvalue()


def as_arff(frame):
    head = "% A comment\n@RELATION houses\n@attribute 'living area' real\n"
    head += "@attribute\trooms\tinteger\n@attribute Größe NUMERIC\n"
    head += "@attribute city {Köln, 'New York', Oslo}\n@attribute price real\n\n@data\n"
    return head + text(frame, header=False).replace("New York", "'New York'")


SAVED = {
    "clean": text,
    "tabs": lambda f: text(f, sep="\t"),
    "bars": lambda f: text(f, sep="|"),
    "spaces": lambda f: text(f, sep=" "),
    "byte-order mark": lambda f: text(f).encode("utf-8-sig"),
    "UTF-16": lambda f: text(f, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda f: text(f).encode("utf-16-be"),
    "UTF-32": lambda f: text(f).encode("utf-32"),
    "code page": lambda f: text(f).encode("cp1252"),
    "Windows line ends": lambda f: text(f).replace("\n", "\r\n"),
    "old Mac line ends": lambda f: text(f).replace("\n", "\r"),
    "no last line end": lambda f: text(f).rstrip(),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: text(f, decimal=","),
    "semicolons and points": lambda f: text(f, sep=";"),
    "thousands commas": lambda f: text(grouped(f, ",", ".")),
    "thousands points": lambda f: text(grouped(f, ".", ","), sep=";"),
    "thousands spaces": lambda f: text(grouped(f, "\xa0", ","), sep=";"),
    "currency": lambda f: text(f.assign(price=f["price"].map("${:,}".format))),
    "typographic minus": lambda f: text(f).replace("-", "−"),
    "title": lambda f: "House prices, 2024\n\n" + text(f),
    "padded title": lambda f: "Houses;;;;\nTarget;price;;;\n;;;;\n" + text(f, sep=";"),
    "group names": lambda f: "Size,Size,Size,Place,Sale\n" + text(f),
    "sep line": lambda f: "sep=;\n" + text(f, sep=";"),
    "empty rows": lambda f: text(f).replace("\n", "\n\n  \n,,,,\n", 5) + ",,,,\n\n",
    "trailing delimiter": lambda f: text(f).replace("\n", ",\n"),
    "stray spaces": lambda f: text(f).replace(",", " , "),
    "all quoted": lambda f: text(f, quoting=1),
    "separate accents": lambda f: text(f).replace("ö", "o\u0308", 3),
    "comment header": lambda f: "# " + text(f),
    "gzip": lambda f: gzip.compress(text(f).encode()),
    "bzip2": lambda f: bz2.compress(text(f).encode()),
    "xz": lambda f: lzma.compress(text(f).encode()),
    "xlsx": lambda f: workbook(data=cells(f)),
    "xlsx offset": lambda f: workbook(data=[["Title"], [], *([None, *r] for r in cells(f))]),
    "xlsx after notes": lambda f: workbook(notes=[["Read me"]], data=cells(f)),
    "xlsx numbers as text": lambda f: workbook(data=cells(grouped(f, ".", ","))),
    "Parquet": lambda f: f.to_parquet(),
    "Parquet indexed": lambda f: f.set_axis(f.index[::-1].tolist()).to_parquet(index=True),
    "Parquet categories": lambda f: f.astype({"city": "category"}).to_parquet(),
    "R's write.table": lambda f: f.set_axis(f.index + 1).to_csv(
        sep=" ", index_label=False, quoting=2
    ),
    "R's write.csv": lambda f: f.set_axis([f"house {i}" for i in f.index]).to_csv(quoting=2),
    "spaces and a tab": lambda f: (
        text(f, sep="|", quoting=2).replace('|"', '\t"').replace("|", "   ")
    ),
    "zip": lambda f: zipped({"README.txt": "a,b", "a/h.csv": text(f), "__MACOSX/a/._h.csv": "x"}),
    "zip of xlsx": lambda f: zipped({"h.xlsx": workbook(data=cells(f))}),
    "tar": lambda f: tarred(text(f).encode()),
    "xls": as_xls,
    "OpenDocument": as_ods,
    "Feather": as_feather,
    "ARFF": as_arff,
    "ARFF UTF-16": lambda f: as_arff(f).replace("\n", "\r\n").encode("utf-16"),
    "npz": lambda f: npz(
        X=f[NUMERIC], feature_names=NUMERIC, city=f["city"].tolist(), price=f["price"]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_table(way, houses, save):
    table = read_table(save(SAVED[way](houses), "no-extension"), " PRICE")
    assert_houses(table, houses)
    assert table.digest == read_table(save(houses), "price").digest


@pytest.mark.parametrize("version", [114, 118])
def test_stata_keeps_its_labels_and_gaps(version, save):
    frame = pd.DataFrame(
        {"a": [1.5, None, 3.0], "g": pd.Categorical(["u", "v", "u"]), "y": [1, 2, 4]}
    )
    frame.to_stata(buffer := io.BytesIO(), write_index=False, version=version)
    table = read_table(save(buffer.getvalue()), "y", ReadOptions(missing="fill"))
    np.testing.assert_array_equal(table.numbers[:, 0], frame["a"])
    assert list(table.text["g"]) == ["u", "v", "u"] and table.y.tolist() == [1, 2, 4]


def test_a_sas_transport_file_keeps_its_zeros(save):
    def record(kind, numbers="0" * 30):
        return f"HEADER RECORD*******{kind:8}HEADER RECORD!!!!!!!{numbers}  "

    stamp = "01JAN20:00:00:00"
    head = record("LIBRARY") + f"{'SAS     SAS     SASLIB  9.4':64}{stamp}{stamp:80}"
    head += record("MEMBER", "000000000000000001600000000140") + record("DSCRPTR")
    head += f"{'SAS     T       SASDATA 9.4':64}{stamp}{stamp:80}" + record(
        "NAMESTR", f"{2:010}{0:020}"
    )
    names = b"".join(
        struct.pack(">4h8s68xl52x", 1, 0, 8, j + 1, name.ljust(8), 8 * j)
        for j, name in enumerate([b"A", b"Y"])
    )
    # In IBM's floating point, 0x41 and a digit d make d, and 0xC1 its negative.
    rows = b"".join(
        bytes(pair).ljust(8, b"\0") for pair in [(0, 0), (0x41, 0x20), (0xC1, 0x18), (0x41, 0x30)]
    )
    table = read_table(
        save(head.encode() + names.ljust(320) + record("OBS").encode() + rows.ljust(80)), "y"
    )
    assert table.numbers[:, 0].tolist() == [0, -1.5] and table.y.tolist() == [2, 3]


def test_digest_follows_content_and_survives_pickling(houses, save):
    table = read_table(save(houses), "price")
    assert pickle.loads(pickle.dumps(table)).digest == table.digest
    changed = [
        read_table(save(houses), "price", ReadOptions(degree=2)),
        read_table(save(houses), "rooms"),
        read_table(save(houses.replace("Oslo", "Bern")), "price"),
        read_table(save(houses.assign(rooms=houses["rooms"] + 1)), "price"),
        read_table(save(houses.assign(price=houses["price"] + 1)), "price"),
    ]
    assert len({table.digest, *(other.digest for other in changed)}) == 6


def test_what_was_assumed_is_said(houses, save):
    notes = read_table(save(("Title\n" + text(houses)).encode("cp1252")), "price").notes
    assert "cp1252" in notes[0] and "'Größe'" in notes[0]
    assert "line 2" in notes[1]


@pytest.mark.parametrize(("city", "encoding"), [("Москва", "cp1251"), ("東京都", "shift_jis")])
def test_other_code_pages_are_asked_for(city, encoding, houses, save):
    frame = houses.drop(columns="Größe").replace("Köln", city)
    path = save(text(frame).encode(encoding))
    with pytest.raises(ValueError, match=r"line \d+ is not UTF-8.*--encoding"):
        read_table(path, "price")
    table = read_table(path, "price", ReadOptions(encoding=encoding))
    assert list(table.text["city"]) == list(frame["city"])


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [("x;y\n1.234;1\n12.500;2\n", 1.234, 1234), ("x\ty\n1,234\t1\n12,500\t2\n", 1234, 1.234)],
)
def test_an_ambiguous_number_is_not_guessed(content, point, comma, save):
    with pytest.raises(ValueError, match=r"column 'x', line 2, could be .*--decimal comma"):
        read_table(save(content), "y")
    for mark, value in (("point", point), ("comma", comma)):
        assert read_table(save(content), "y", ReadOptions(decimal=mark)).numbers[0, 0] == value


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_other_columns_settle_an_ambiguous_number(delimiter, save):
    def first(x, y):
        return read_table(save(f"x;y\n{x};{y}\n7;2\n".replace(";", delimiter)), "y").numbers[0, 0]

    assert (first("1.234", "0,5"), first("1.234", "0.5")) == (1234, 1.234)
    assert (first("1,234", "0,5"), first("1,234", "0.5")) == (1.234, 1234)


def test_a_workbooks_own_numbers_ignore_the_decimal_mark(save):
    path = save(workbook(data=[["x", "y"], [1.234, 1], ["1.234", 2], ["2,5", 3]]))
    table = read_table(path, "y", ReadOptions(decimal="comma"))
    assert table.numbers[:, 0].tolist() == [1.234, 1234, 2.5]


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(
    st.decimals(-(10**9), 10**9, places=2),
    st.sampled_from([(",", "."), (".", ","), (" ", ","), ("'", "."), ("", ",")]),
    st.sampled_from(["{}", "${}", "{} €"]),
)
def test_written_numbers_read_back(number, marks, form):
    word = form.format(f"{number:,}".translate(str.maketrans({",": marks[0], ".": marks[1]})))
    assert parse(word).values == {marks[1]: float(number)}


@pytest.mark.parametrize("word", ["1.2.3", "1,23,4", "1_000", "0x1F", "1-2", "--1", "e5", ".", "$"])
def test_near_numbers_are_not_numbers(word):
    assert parse(word) is None


def test_percentages_brackets_and_booleans(save):
    table = read_table(save("a,b,c,y\n12%,(5),TRUE,1\n7.5%,２．５,false,2\n"), "y")
    assert table.numbers.tolist() == [[0.12, -5, 1], [0.075, 2.5, 0]]


def test_two_sheets_with_the_target_need_a_choice(houses, save):
    path = save(workbook(old=cells(houses[:9]), new=cells(houses)))
    with pytest.raises(ValueError, match=r"'old', 'new'.*--sheet new"):
        read_table(path, "price")
    assert_houses(read_table(path, "price", ReadOptions(sheet="New")), houses)


@pytest.mark.parametrize("form", ["libsvm", "libsvm from 0", "npz", "arff"])
def test_sparse_files_stay_sparse(form, save):
    X = sparse.random(30, 8, density=0.3, random_state=0, format="csr")
    X.data, y = X.data.round(6), np.arange(30.0) % 7
    buffer = io.BytesIO()
    if form == "npz":
        sparse.save_npz(buffer, X)
        content = npz(**np.load(io.BytesIO(buffer.getvalue())), y=y)
    elif form == "arff":
        content = "@relation r\n" + "".join(f"@attribute a{j} real\n" for j in range(9)) + "@data\n"
        for row in np.column_stack([X.toarray(), y]):
            content += "{" + ", ".join(f"{j} {v}" for j, v in enumerate(row) if v) + "}\n"
    else:
        dump_svmlight_file(X, y, buffer, zero_based=form != "libsvm", comment="made here")
        content = buffer.getvalue()
    table = read_table(save(content))
    assert sparse.issparse(table.numbers)
    np.testing.assert_allclose(table.numbers.toarray(), X.toarray(), rtol=1e-15)
    np.testing.assert_array_equal(table.y, y)


def test_arff_keeps_declared_categories_and_the_fractions_of_integers(save):
    content = "@relation r\n@attribute a {1,2}\n@attribute b integer\n@attribute y real\n@data\n"
    table = read_table(save(content + "1,2.5,1\n2,3,2\n"))
    assert list(table.text["a"]) == ["1", "2"]
    assert table.numbers[:, 0].tolist() == [2.5, 3]


ARFF = "@relation r\n@attribute a {u,v}\n@attribute y real\n@data\nu,1\n"
REFUSED = {
    "empty": ("", "the file is empty"),
    "header only": ("x,y\n", "no rows of data"),
    "long row": ("x,y\n1,2\n3,4\n1,5,2\n", "line 4 has 3 cells"),
    "short row": ("x,z,y\n1,2,3\n4,5\n6,7,8\n", "fewer cells on line 3"),
    "open quote": ('x,y\n1,2\n"3,4\n5,6\n', "line 3 .* quote"),
    "quote that swallows rows": ('x,y\n"a,2\nb,4\n"c",6\n', "line 2 .* quote"),
    "same name twice": ("x,x,y\n1,2,3\n", "columns 1, 2 share the name 'x'"),
    "no such target": ("x,yy\n1,2\n", "no column 'y' .*did you mean 'yy'"),
    "target alone": ("y\n1\n2\n", "no column to predict 'y' from"),
    "mixed units": ("x,y\n$1,2\n€2,3\n", "mixes units .* lines 2, 3"),
    "two decimal marks": ("x;y\n1,5;2\n2,5;1\n3.5;3\n", "'3.5' on line 4"),
    "stray byte": ("x,y\nÄÖÜ,1\n".encode() + b"\xe9,2\n", "line 3 has a byte"),
    "binary": (bytes(range(256)), "binary data"),
    "JSON": ('[{"x": 1, "y": 2}]', "JSON"),
    "xls": (b"\xd0\xcf\x11\xe0....", "xls file is damaged"),
    "SPSS": (b"$FL2@(#) SPSS DATA FILE", "an SPSS file"),
    "R": (gzip.compress(b"X\n\0\0\0\3\0\4"), "an R data file"),
    "pickle": (pickle.dumps([1]), "a Python pickle"),
    "SAS": (bytes(12) + b"\xc2\xea\x81\x60" + bytes(99), "SAS file is damaged"),
    "cut Stata": (b"<stata_dta><header><release>118", "Stata file is damaged"),
    "two tables": (zipped({"a.csv": "y", "b.csv": "y"}), "'a.csv', 'b.csv', not one table"),
    "cut xlsx": (workbook(data=[["x", "y"]])[:300], "damaged"),
    "cut Parquet": (pd.DataFrame({"y": [1]}).to_parquet()[:-9], "damaged"),
    "cut gzip": (gzip.compress(b"x,y\n1,2\n")[:-9], "damaged"),
    "LIBSVM word": ("1 1:2\n\n2 1:3\n3 1:oops\n4 1:1\n", "line 4 is not LIBSVM"),
    "LIBSVM gap": ("# c\n1 1:2\n2 1:nan\n", r"missing in column 'x1' \(line 3\)"),
    "ARFF category": (ARFF + "w,2\n", "w .* line 6"),
    "ARFF word": (ARFF + "v,2\nu,oops\n", "column 'y' .* 'oops' on line 7"),
    "npz lengths": (npz(X=np.ones((3, 2)), y=np.ones(4)), r"X \(3, 2\), y \(4,\)"),
    "npz objects": (npz(X=np.array([{}, {}]), y=np.ones(2)), "array 'X' cannot be read"),
    "npz complex": (npz(X=np.ones((2, 2), complex), y=np.ones(2)), "complex"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(kind, save):
    content, cause = REFUSED[kind]
    with pytest.raises(ValueError, match=rf"data\.csv: .*{cause}"):
        read_table(save(content), "y")


@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(
    way=st.sampled_from(["clean", "title", "ARFF", "xlsx", "Parquet", "npz", "zip", "xls"]),
    data=st.data(),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(way, data, tmp_path_factory):
    frame = pd.DataFrame([[1.5, 2, 0.5, "Oslo", 3.0], [2.5, 1, 0.1, "Köln", 4.0]] * 2)
    content = SAVED[way](frame.set_axis([*NUMERIC, "city", "price"], axis=1))
    content = bytearray(content.encode() if isinstance(content, str) else content)
    at = int(data.draw(st.floats(0, 0.999)) * len(content))
    content[at : at + data.draw(st.integers(0, 3))] = data.draw(st.binary(max_size=3))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content)
    try:
        table = read_table(path, "price")
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(table.numbers).all() and len(table.y) == len(table.numbers)


def test_public_data_agree_with_other_readers(public_data):
    table = read_table(public_data / "riboflavin.csv", "y")
    expected = np.loadtxt(public_data / "riboflavin.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(np.column_stack([table.y, table.numbers]), expected)

    table = read_table(public_data / "housing_scale.libsvm")
    X, y = load_svmlight_file(str(public_data / "housing_scale.libsvm"))
    assert (table.numbers != X).nnz == 0 and (table.y == y).all()

    table = read_table(public_data / "triazines.arff")
    expected = arff.loadarff(public_data / "triazines.arff")[0].tolist()
    np.testing.assert_array_equal(np.column_stack([table.numbers, table.y]), expected)
