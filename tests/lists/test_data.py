"""Data in a list of atoms. A hartree is 27.211386 eV, 2 Ry and 219474.63 per cm."""

import pytest

from jatom import InputError
from jatom.lists.case_list import read_case_list


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "list.csv").write_text(text, encoding="utf-8")
        return read_case_list(tmp_path / "list.csv", ["alpha"])[0].data

    return read


@pytest.mark.parametrize(
    "text, name",
    [
        ("atom,data (eV)\nH,13.605693", "data"),
        ("atom;Ionization energy [Ry];alpha\nH;1,0;0,7", "ionisation"),
        ("atom  IE (cm⁻¹)\nH  109737.316", "ionisation"),
        ("atom,total_Ha\nH,0.5", "total"),
        ("atom,data\nH,13.605693 eV", "data"),
        ('atom,IE (cm-1)\nH,"109,737.316"', "ionisation"),
        ("atom;IE (cm-1)\nH;109.737,316", "ionisation"),
        ("atom;IE\nH;1\u202f312,7498 kJ/mol", "ionisation"),
        ("atom;IE (kJ/mol)\nH;1'312.7498", "ionisation"),
        ("atom;IE (Ry)\nH;1.000", "ionisation"),
        ("H 1s1 total=1 Ry alpha=0.7", "total"),
    ],
)
def test_the_unit_is_in_the_heading_or_the_cell(read, text, name):
    assert read(text) == {name: pytest.approx(0.5, abs=1e-7)}


@pytest.mark.parametrize(
    "text, cause",
    [
        ("atom,data\nH,13.6", "line 2: data: '13.6' needs a unit"),
        ("atom,data (eV)\nH,0.5 Ha", "not in the unit of its heading"),
        ("atom,data (meV)\nH,13600", "unknown column"),
        ("atom,IE (eV),ionisation (Ha)\nH,13.6,0.5", "two columns"),
        ("atom,data (eV)\nH,13,6", "use a point"),
        ("atom;IE (kJ/mol)\nH;1.313", "write 1,313 or 1313"),
        ('atom,IE (kJ/mol)\nH,"1,313"', "write 1.313 or 1313"),
        ("atom;IE (cm-1)\nH;109.73,7", "not a number"),
        ("atom;IE (cm-1)\nH;109.737.3", "not a number"),
    ],
)
def test_a_doubtful_unit_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
