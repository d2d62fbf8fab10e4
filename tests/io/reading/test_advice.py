"""One run reports every doubt and bad cell, and each piece of advice works as printed."""

import pickle
import re
import shlex

import pytest
from click.testing import CliRunner

import gpusched as gs
from gpusched.cli import main
from tests.io.reading.support import CSV, PLAIN, ROWS, joined, reading_with, refusal, rows_of, with_column

FLAGS = re.compile(r"""(?:; pass|, or|as in) ((?:--[a-z-]+ (?!and )(?:"[^"]*"|'[^']*'|[^\s,])+ ?)+)""")
MANY_DOUBTS = (
    "Job,Qty,Cut,Max wait,Weld,Customer due,Status\n"
    "A,2,5,60,9,01/02/2027,Open\nB,1,7,30,3,03/02/2027,On hold\nC,4,4,60,6,02/02/2027,Open\nD,1,,,,,Open\n"
)
DOUBTFUL = [
    MANY_DOUBTS,
    "Job,Cut,Due\nA,5,08:30\n",
    "Job,Cut,Due date\nA,5,46454\n",
    "Job,Cut,Dry (h),Due,Deadline\nA,5,1,9,8\n",
    "Job;Cut\nA;1,234\n",
    "Job,Cut,Priority\nA,5,Gold\nB,6,Tin\n",
    "Job,Cut,Family\nA,5,red\nB,6,Red.\nC,7,\n",
    "Job,Stage,Time,Boxes\nA,Cut,1,3\nA,Weld,2,3\n",
    'Job,Stage,Time\nA,"Cut, $rough",1\nB,Weld\'s,2\n',
    "1,2,3\n4,5,6\n7,8,2\n",
    CSV + "Total Care,1,2,3\nAverage,9,9,9\nPer diem,480,480,480\n",
    CSV.replace("B", "A").replace("Weld", "Cut"),
    joined(with_column("Rank", 2, 1, 4, 3)),
    "Job,Stage,Assigned to,Time\nA,Print,HP,6\nA,Trim,Polar,3\nB,Print,Xerox,4\nB,Trim,Polar,4\n",
    "Job,Stage,Press no,Time\nA,Print,1,6\nA,Trim,1,3\nB,Print,2,4\nB,Trim,1,4\n",
    {"Sheet1": ROWS, "Sheet2": rows_of("Job,Wanted;C,90;A,100;B,50;D,5")},
    {
        "Jobs": with_column("Colour", "red", "blue", "red", "red"),
        "Setups": rows_of(",red,blue;red,0,1;blue,2,0"),
    },
    {"Jobs": ROWS, "Machines": rows_of("Stage,Machines,Down for;Cut,2,Tuesday")},
    {"Week 1": ROWS, "Week 2": ROWS},
    {"Jobs": ROWS, "Shifts": rows_of("Days,From,To,Crew;Mon-Fri,6,14,4")},
    {
        "Jobs": ROWS,
        "Machines": rows_of("Stage,Machines,Warm-up time;Cut,2,5"),
        "Setups Foo": rows_of(",A;A,0"),
    },
]
WARNED = [
    CSV + "Capacity,480,480,480\n#E,1,2,3\n",
    joined(with_column("Status", "Open", "Cancelled", "Sent to Bob", "Open")),
    joined(with_column("Priority", 1, 2, 3, 1)),
    joined(with_column("Blorp", 8, 3, 5, 9)),
    joined(with_column("Width", 8, 3, 5, 9)),
    joined(with_column("Predecessor", None, "A", None, "C")),
    "Order,Qty,Operation,Cycle time\nA,40,Stamp,6\n",
    "Part,Lid,Tray\nLaser,1,2\nPress,3,4\n",
    {
        "Jobs": ROWS,
        "Machines": rows_of("Stage,Machines,Painted by;Cut,2,Bob"),
        "Settings": rows_of("Colour,red"),
    },
]


def report(path, flags=""):
    try:
        return reading_with(path, flags).warnings
    except gs.InputError as error:
        return str(error).splitlines()


@pytest.mark.parametrize("content", DOUBTFUL)
def test_the_offered_flags_settle_every_doubt_and_each_other_choice_settles_its_own(save, workbook, content):
    path = save(content) if isinstance(content, str) else workbook(content)
    *lines, offered = report(path)
    assert isinstance(reading_with(path, offered).problem, gs.Problem)
    earlier = ""
    for line in lines:
        choices = FLAGS.findall(line) if str(path) in line else []
        for choice in choices:
            assert line.strip() not in map(str.strip, report(path, f"{earlier} {choice}"))
            assert "Usage" not in " ".join(report(path, f"{earlier} {choice}"))
        earlier += " " + "".join(choices[:1])
    assert shlex.split(earlier) == shlex.split(offered)


@pytest.mark.parametrize("content", WARNED)
def test_the_flags_in_a_warning_silence_it(save, workbook, content):
    path = save(content) if isinstance(content, str) else workbook(content)
    advice = [(line, choice) for line in reading_with(path).warnings for choice in FLAGS.findall(line)]
    assert advice
    for warning, choice in advice:
        assert warning not in reading_with(path, choice).warnings


def test_the_command_line_is_offered_whole(save):
    path = save(MANY_DOUBTS, "my orders.csv")
    run = CliRunner().invoke(main, ["check", str(path), "absent.json", "--lines", "2"])
    program, *arguments = shlex.split(run.stderr.splitlines()[-1])
    assert (run.exit_code, program, arguments[:5]) == (
        2,
        "gpusched",
        ["check", str(path), "absent.json", "--lines", "2"],
    )
    for name in ("Qty", "Max wait", "Customer due", "On hold", "--date-order", "--start"):
        assert name in run.stderr
    assert "2 jobs, 2 stages" in CliRunner().invoke(main, arguments).stderr


def test_every_bad_cell_is_named_in_one_run(workbook):
    jobs = rows_of("Job,Cut,Weld,Qty,Due;A,3o,1,1,5;B,2,-15,1,soon;C,3o,tbd,1,6")
    sheets = {
        "Jobs": jobs,
        "Machines": rows_of("Stage,Machines;Cut,two;Glue,1"),
        "Setups": rows_of(",A,B,C;A,0,x,1;B,1,0,1;C,1,1,0"),
    }
    message = refusal(workbook(sheets))
    cells = re.findall(r"sheet '(\w+)': cell (\w+)", message)
    assert [f"{sheet[0]}{cell}" for sheet, cell in cells] == [
        "JB2",
        "JC3",
        "JE3",
        "JB4",
        "JC4",
        "MB2",
        "MA3",
        "SC2",
    ]
    assert message.endswith("--column quantity=column:D")


def test_a_report_is_short_and_survives_pickling(save):
    with pytest.raises(gs.InputError) as caught:
        gs.read(save("Job,Cut\nA,1\n" + "".join(f"J{at},x{at}\n" for at in range(500))))
    assert len(str(caught.value).splitlines()) == 22
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_an_ignored_column_still_reaches_the_plan(save):
    reading = reading_with(save(joined(with_column("Ticket", 71, 12, 95, 30))), "--ignore column:E")
    assert (reading.problem, reading.other_columns) == (PLAIN, {"Ticket": ["71", "12", "95", "30"]})
