"""Settings files and assignments."""

import pytest

from lmpc_racing_ros.errors import InputError
from lmpc_racing_ros.settings import Settings
from lmpc_racing_ros.settings.file import parse_assignment, read_settings, settings_text


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "my.yaml").write_text(text, encoding=encoding)
        return read_settings(tmp_path / "my.yaml", Settings())

    return read


def test_written_settings_read_back_the_same(read):
    settings = Settings().updated({"drone.name": "no", "model.delay": 1e-5, "lmpc.horizon": 9})
    assert read(settings_text(settings)) == settings
    assert read(settings_text(settings, ["drone"])) == Settings().updated({"drone.name": "no"})


def test_a_file_as_people_type_it_changes_only_what_it_names(read):
    text = 'Drone:\r\n\tMass: 35e-3\r\n\tname: 007\r\nmodel.delay: 0,03\r\nlmpc: {horizon: "9"}'
    changes = {"drone.mass": 0.035, "drone.name": "007", "model.delay": 0.03, "lmpc.horizon": 9}
    assert read(text, "utf-16") == Settings().updated(changes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("format: 2", ":1: format 2 is newer"),
        ("drone:\n  mas: 0.03", ":2: unknown setting 'drone.mas'; did you mean 'drone.mass'"),
        ("model:\n  mass: 0.03", ":2: .*did you mean 'drone.mass'"),
        ("dorne:\n  mass: 0.03", ":1: unknown section 'dorne'; did you mean 'drone'"),
        ("drone:\n  mass: 0.03\ndrone.mass: 0.04", ":3: duplicate key"),
        ("drone:\n  mass: .nan", ":2: drone.mass must be a finite"),
        ("drone:\n  radius: 70", ":2: .*at most.*millimetres"),
        ("drone:\n  tilt_max: 40", ":2: .*degrees"),
        ("lmpc:\n  horizon: 8.5", ":2: .*whole number"),
        ("drone:\n  mass: 0.03\n  thrust_min: 0.5", ":3: thrust_min .* must be below"),
    ],
)
def test_a_mistake_is_refused_with_its_file_line_and_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"my\.yaml{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("assignment", "hint"),
    [
        ("drone.tilt_max=1.32", ""),
        ("drone.tilt_max=20", "degrees"),
        ("drone.tilt_max=400", ""),
        ("learning.least_margin=1.2", ""),
        ("learning.least_margin=20", "centimetres or millimetres"),
        ("drone.radius=7", "centimetres"),
        ("drone.mass=33", "grams"),
        ("model.delay=35", "milliseconds"),
        ("model.delay=0.6", ""),
    ],
)
def test_another_unit_is_suggested_only_if_the_value_makes_sense_in_it(assignment, hint):
    with pytest.raises(InputError, match="must be at most") as refusal:
        parse_assignment(assignment)

    assert refusal.value.cause.partition("; is it in ")[2].rstrip("?") == hint


def test_a_delay_of_zero_that_is_asked_for_is_not_replaced_by_a_guess(read):
    assert read("model: {delay: 0}").learning.guessed_delay == 0
    assert read(settings_text(Settings())).learning.guessed_delay > 0


def test_an_assignment_is_typed_and_checked():
    assert parse_assignment(" LMPC.horizon = 12") == ("lmpc.horizon", 12)
    for text, cause in (("lmpc.horizon", "not an assignment"), ("drone.mass=0", "at least")):
        with pytest.raises(InputError, match=cause):
            parse_assignment(text)
