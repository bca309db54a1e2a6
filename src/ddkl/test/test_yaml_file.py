import pytest
from pydantic import BaseModel, ConfigDict

from ddkl.errors import InputError
from ddkl.yaml_file import read_settings


class Hull(BaseModel):
    model_config = ConfigDict(extra="forbid")
    length: float


class Boat(BaseModel):
    model_config = ConfigDict(extra="forbid")
    name: str
    hulls: list[Hull] = []


TEXT = "name: Måke\nhulls:\n  - length: 1.5\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "boat.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_settings(path, Boat)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        TEXT.encode() + "# ø".encode("cp1252") + b"\n",
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("  ", "\t"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("Måke", "“Måke”"),
        TEXT.replace("1.5", "15e-1"),
        TEXT.replace("length: 1.5", "<<: {length: 1.5}"),
        f"---\n{TEXT}---\n",
    ],
)
def test_files_as_people_save_them_read_the_same(content, read):
    assert read(content) == Boat(name="Måke", hulls=[Hull(length=1.5)])


@pytest.mark.parametrize("name", ["no", "007", "1.10", "2024-06-01", "12:30"])
def test_names_stay_as_typed(name, read):
    assert read(f"name: {name}").name == name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace("length", "lenght"), "line 3: hulls: unknown key 'lenght'.* is 'length'"),
        (TEXT + "name: Tern", "line 4: duplicate key 'name', first given on line 1"),
        (TEXT.replace("1.5", "1,5"), "line 3: hulls.length: .* write a decimal point"),
        ("hulls: []", "the key 'name' is missing"),
        ("name:", "line 1: name: the value is missing"),
        ("name: [a\nhulls: b", "line 2: this is not valid YAML"),
        ("hulls: [*.csv]", "line 1: a pattern that begins with . needs quotes"),
        ("hulls:\n  - *_log", "line 2: a pattern that begins with . needs quotes"),
        ("hulls: [run?.csv]", "a name or pattern with . in it needs quotes"),
        ("name: {from: rc.channels[0]}", "a name or pattern with . in it needs quotes"),
        ("name: %", "a name or pattern with % in it needs quotes"),
        ("# nothing", "is empty"),
        ("- name", "expected lines of `key: value`"),
        (f"{TEXT}---\n{TEXT}", "line 5: a second YAML document"),
        ("name: !!python/object/apply:os.getcwd []", "the tag .* is not read"),
        ("name: " + "[" * 5000, "limit of 20 levels"),
        ("name: &loop [*loop]", "limit of 20 levels"),
        (LAUGHS, "limit of 50,000 values"),
        ("#" * 1_000_001, "the limit is 1 MB"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_file_the_place_and_the_cause(content, cause, read):
    with pytest.raises(InputError, match=f"boat.yaml.*{cause}"):
        read(content)
