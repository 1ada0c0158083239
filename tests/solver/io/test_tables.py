import unicodedata

import pytest

import sdpmesh
from tests.solver.io.samples import EDGES, ENTRIES, TABLE, edges, entries, read, refusal

ROWS = TABLE.partition("\n")[2]
CITIES = 'from,to,weight\nZürich,Genève,1.5\nGenève,"Paris, TX",2\nZürich,"Paris, TX",3\n'
CITY_EDGES = {("Genève", "Zürich"): 1.5, ("Genève", "Paris, TX"): 2, ("Paris, TX", "Zürich"): 3}

DIALECTS = {
    "no header": ROWS,
    "unknown headings": "Von,Nach,Gewicht\n" + ROWS,
    "titles": "My graph,,\nExported today, by hand\n,,\n" + TABLE,
    "two header rows": "Ends,,Values\n" + TABLE,
    "comments": "# it's a \"square\n" + TABLE + "% done\n",
    "semicolons": TABLE.replace(",", ";").replace(".", ","),
    "grouped thousands": TABLE.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "quoted thousands": TABLE.replace("1234.5", '"1,234.5"'),
    "spaced thousands": TABLE.replace("1234.5", "1\u202f234.5"),
    "excel's hint": "sep=|\n" + TABLE.replace(",", "|"),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "padding": TABLE.replace(",", " , ").replace("\n", ",,\n,,,,\n"),
    "an empty first column": "".join(f",{line}\n" for line in TABLE.split()),
    "quotes": "".join('"' + line.replace(",", '","') + '"\n' for line in TABLE.split()),
    "names as floats": "1.0,2.0,1.5\n2.0,3e+00,-2\n3,4,1234.5\n1,4,1\n",
    "pandas": ",a,b,c\n" + "".join(f"{at},{line}\n" for at, line in enumerate(ROWS.split())),
    "other columns": "Weight,Id,Target,Source\n1.5,0,2,1\n-2,1,3,2\n1234.5,2,4,3\n1,3,4,1\n",
    "both directions": TABLE + "2,1,1.5\n3,2,-2\n4,3,1234.5\n4,1,1\n",
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_gives_the_clean_graph(dialect):
    assert edges(read(DIALECTS[dialect])) == EDGES


@pytest.mark.parametrize(
    "content",
    [
        CITIES.encode(),
        CITIES.encode("cp1252"),
        CITIES.encode("utf-16"),
        CITIES.replace("ü", unicodedata.normalize("NFD", "ü"), 1).encode(),
        CITIES.encode().replace("è".encode(), b"\xe8", 1),
    ],
)
def test_names_survive_their_encoding(content):
    assert edges(read(content)) == CITY_EDGES


def test_another_alphabet_needs_its_encoding_named():
    content = "from,to\nМосква,Тверь\n".encode("cp1251")
    assert "line 2" in refusal(content) and "--encoding" in refusal(content)
    assert edges(read(content, encoding="cp1251")) == {("Москва", "Тверь"): 1}


def test_codes_and_single_letters_stay_names():
    assert edges(read("007,7\n7,#8\n#8,007\n")) == {("007", "7"): 1, ("#8", "7"): 1, ("#8", "007"): 1}
    assert edges(read("u,v\nv,w\n")) == {("u", "v"): 1, ("v", "w"): 1}


def test_unknown_headings_above_names_need_a_choice():
    text = "person,friend\nann,bob\nbob,cy\ncy,ann\n"
    assert "--header" in refusal(text)
    assert (len(edges(read(text, header="yes"))), len(edges(read(text, header="no")))) == (3, 4)


def test_observed_entries_keep_zeros_and_skip_missing_ones():
    expected = {(1, 1): 1.5, (1, 2): 0, (2, 1): -2, (2, 3): 4}
    assert entries(read(ENTRIES + "1,3,\n2,2,NA\n")) == expected
    assert entries(read(ENTRIES.partition("\n")[2], model="completion")) == expected
    assert entries(read("user;item;rating\nann;tea;4,5\nbob;tea;1\n")) == {("ann", "tea"): 4.5, ("bob", "tea"): 1}


def test_an_ambiguous_mark_needs_a_choice():
    text = "source;target;weight\na;b;1,250\nb;c;2\n"
    assert "line 2" in refusal(text) and "--decimal" in refusal(text)
    assert edges(read(text, decimal="comma"))["a", "b"] == 1.25
    assert edges(read(text, decimal="point"))["a", "b"] == 1250


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,2\n1,2,3\n", "line 1 pairs a name with itself); set the option model"),
        ("1,2,2\n2,1,3\n", "comes the other way round"),
        (TABLE + "2,4,abc\n", "line 6: 'abc' is not a finite number"),
        (TABLE + "2,4\n", "line 6: the row has no number"),
        (TABLE + "2,4,1,5\n", "line 6 has 4 columns, but the table has 3"),
        (TABLE + "Total,,1235\n", "line 6: a name is missing"),
        (TABLE + "2,1,7\n", "lines 2 and 6"),
        (TABLE.replace("weight\n", "weight\n-,-,kg\n"), "line 2: 'kg'"),
        ("a,b,#DIV/0!\nb,c,2\nc,d,3\n", "line 1: '#DIV/0!'"),
        ("a,b,\nb,c,2\nc,d,3\n", "line 1: the row has no number"),
        ("1,2,NaN\n2,3,2\n3,4,3\n1,4,1\n", "line 1: 'NaN'"),
        ("target,weight\na,1\nb,2\n", "two columns of names"),
        ("source,target\n", "no rows"),
        ("row,column\n1,2\n", "three columns"),
        (ENTRIES + "1,1,2\n", "lines 2 and 6"),
        ("a,b\nb," + "c" * 300, "line 2: the length of a name is 300"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, message):
    assert message in refusal(text)


@pytest.mark.parametrize("twin", ["LYON", "Ｌｙｏｎ", "Lyon."])
@pytest.mark.parametrize(("header", "what"), [("source,target,weight", "vertices"), ("row,column,value", "rows")])
def test_names_that_look_alike_stay_apart_with_a_note(twin, header, what):
    result = sdpmesh.solve(f"{header}\nLyon,Nice,1\n{twin},Metz,2\n".encode())
    assert {"Lyon", twin} <= set(result.answer[what])
    assert f"these names look alike, but are kept as different {what}: 'Lyon' and '{twin}'" in result.notes
    assert "look alike" not in " ".join(sdpmesh.solve(f"{header}\nLyon,Nice,1\nPau,Metz,2\n".encode()).notes)
