"""The forms in which a broker, a collector or a historian writes one machine's readings."""

import json

import pandas as pd
import pytest

from ecorev_env import InputError


def telegraf(time, fields, name="pump", **tags):
    return json.dumps({"fields": fields, "name": name, "tags": tags, "timestamp": time})


def envelope(time, topic, payload):
    return json.dumps(
        {"tst": time, "topic": topic, "qos": 1, "retain": 0, "payloadlen": 9, "mid": 1, "payload": payload}
    )


def sensors(line):
    """A form with a line for each sensor, and one for a sensor that the model does not use."""
    return lambda t, m, both: [
        line(t, m, name, value) for name, value in [*both.items(), ("state", "complete" if t % 2 else "on")]
    ]


FORMS = {
    "a topic for each machine": (
        "plant/{}",
        {},
        lambda t, m, both: [f"plant/{m} {json.dumps({'status': 'ok', 'time': t, **both, 'seq': t})}"],
    ),
    "a topic with a space": ("hall 2/{}", {}, lambda t, m, both: [f"hall 2/{m} {json.dumps(both)}"]),
    "a CSV payload": ("plant/{}", {}, lambda t, m, both: [f"plant/{m} {t},{both['flow']},{both['vibration']}"]),
    "a topic for each sensor": ("plant/{}", {}, sensors(lambda t, m, name, value: f"plant/{m}/{name} {t},{value}")),
    "a pattern": (
        "{}",
        {"pattern": "plant/+/{sensor}/{id}"},
        sensors(lambda t, m, name, value: f"plant/hall/{name}/{m} {json.dumps({'value': value, 'timestamp': t})}"),
    ),
    "the subscriber's time": ("p/{}", {}, sensors(lambda t, m, name, value: f"{t}.0 p/{m}/{name} {value}")),
    "no time at all": ("p/{}", {}, sensors(lambda t, m, name, value: f"p/{m}/{name} {value}")),
    "-F %j": ("p/{}", {}, sensors(lambda t, m, name, value: envelope(t, f"p/{m}/{name}", str(value)))),
    "-F %J": ("p/{}", {}, lambda t, m, both: [envelope(0, f"p/{m}", {"time": t, "rig": both})]),
    "an id in the payload": ("{}", {}, lambda t, m, both: [f"all {json.dumps({'id': m, 'time': t, **both})}"]),
    "a probe's id": ("t/{}/7", {}, lambda t, m, both: [f"t/{m} {json.dumps({'t': t, 'probe': {'Id': '7', **both}})}"]),
    "Kepware": ("p/{}", {}, sensors(lambda t, m, name, v: f"p/{m}/{name} {json.dumps({'ts': t, 'v': v, 'q': 192})}")),
    "Telegraf": ("{}", {}, lambda t, m, both: [telegraf(t, both | {"rpm": 9}, host=m)]),
    "Telegraf's batches": ("{}", {}, lambda t, m, both: [f'{{"metrics": [{telegraf(1000 * t, both, host=m)}]}}']),
    "Telegraf's tag, by name": (
        "{}",
        {"id_column": "tags.pump"},
        lambda t, m, both: [telegraf(t, both, host="gateway", pump=m)],
    ),
    "Telegraf under topics": ("t/{}", {}, lambda t, m, both: [f"t/{m} {telegraf(t, both, host=m)}"]),
    "Telegraf under one topic": ("t/all/{}", {}, lambda t, m, both: [f"t/all {telegraf(t, both, host=m)}"]),
    "a field at a time": ("{}", {}, lambda t, m, both: [telegraf(t, {k: v}, host=m) for k, v in both.items()]),
    "a metric for each sensor": ("{}", {}, sensors(lambda t, m, name, value: telegraf(t, {"value": value}, name, h=m))),
    "a sensor in JSON": (
        "{}",
        {},
        sensors(lambda t, m, name, value: json.dumps({"id": m, "time": t, "sensor": name, "value": value})),
    ),
    "a key at a time": ("{}", {}, lambda t, m, both: [json.dumps({"id": m, "t": t, k: v}) for k, v in both.items()]),
    "a cell at a time": ("{}", {}, lambda t, m, both: [f"{m},{t},{both['flow']},nan", f"{m},{t},,{both['vibration']}"]),
    "a sensor in CSV": ("{}", {}, sensors(lambda t, m, name, value: f"{m},{t},{name},{value}")),
}


@pytest.fixture(scope="module")
def readings(pump_log):
    """(Unix time, machine, its two values), with the machines in turn."""
    logs = pd.concat([pump_log(seed, 45).assign(id=id) for seed, id in enumerate(["p1", "p2"], 1)]).sort_index()
    return [
        (int(row.time.timestamp()), row.id, {"flow": row.flow, "vibration": row.vibration}) for row in logs.itertuples()
    ]


@pytest.fixture(scope="module")
def expected(monitor, readings):
    _, ids, points = zip(*readings, strict=True)
    return monitor.live().push_many(points, ids)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_decisions(monitor, streamed, readings, expected, form):
    id, options, write = FORMS[form]
    events, notes = streamed(monitor, [line for reading in readings for line in write(*reading)], **options)
    assert [event[:7] for event in events] == [(id.format(event.id), *event[1:7]) for event in expected]
    assert len(events) > 3 and "skipped" not in notes[-1] and not any("warning" in note for note in notes), notes


def test_each_topic_keeps_its_own_header_over_a_restart(monitor, streamed, readings, expected, tmp_path):
    columns = {"p1": ["flow", "vibration"], "p2": ["vibration", "flow"]}
    lines = [f"plant/{m} time,{','.join(names)}" for m, names in columns.items()]
    lines += [f"plant/{m} {t},{','.join(str(both[name]) for name in columns[m])}" for t, m, both in readings]
    events = [event for part in (lines[:31], lines[31:]) for event in streamed(monitor, part, tmp_path / "state")[0]]
    assert [event[1:7] for event in events] == [event[1:7] for event in expected]


def test_an_id_that_two_topics_send_is_warned_of(monitor, streamed):
    lines = [f'p/{machine} {{"id": 0, "flow": 30, "vibration": 0}}' for machine in "abab"]
    assert sum("give --id-column topic" in note for note in streamed(monitor, lines)[1]) == 1
    assert streamed(monitor, lines, id_column="topic")[1][-1] == "read 4 points of 2 series"


def test_a_bad_message_costs_only_its_line(monitor, streamed):
    lines = ["p/a/flow 30", "p/a/flow", 'p/a/vibration {"value": [1, 2]}', "p/a/flow 31", "p/a/vibration 0", "p/a end"]
    events, notes = streamed(monitor, lines)
    assert [(event.id, event.points) for event in events] == [("p/a", 2)]
    assert any("line 2 skipped: it is not a topic and a payload" in note for note in notes)
    assert any("line 3 skipped: its topic names one sensor" in note for note in notes)


def test_machines_and_sensors_may_have_topics_of_one_depth_and_an_end_may_come_first(monitor, streamed, tmp_path):
    lines = ["p/a/flow 30", "p/a/vibration 0", 'p/hall/b {"flow": 30, "vibration": 0}']
    assert streamed(monitor, lines, tmp_path / "state")[0] == []
    events, _ = streamed(monitor, ["p/a end", "p/c 30,0"], tmp_path / "state")
    assert [event.id for event in events] == ["p/a"] and monitor.live(resume=tmp_path / "state").open_series == 2


def test_a_wrong_pattern_is_refused_and_one_that_fits_no_line_fails(monitor, streamed, command):
    with pytest.raises(InputError, match="--topic takes levels"):
        streamed(monitor, [], pattern="plant/{machine}")
    status, _, err = command("plant/p1 30,0.1\n", "--topic", "site/{id}")
    assert status == 2 and "'plant/p1'" in err
