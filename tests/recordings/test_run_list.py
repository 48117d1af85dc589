import openpyxl
import pytest

from spanwise.errors import InputError
from spanwise.recordings.options import ReadOptions
from spanwise.recordings.run_list import read_run_list
from support.files import write

HEAD = "file,lane,speed_kmh,axle_loads_t,axle_spacings_m"
ROW = "runs/Run 1.csv,2,80,7.403 7.484 7.484,4.9 1.3"
CLEAN = f"{HEAD}\n{ROW}\n"

FORMS = {
    "clean": CLEAN,
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": f"{HEAD.replace(',', ';')}\r\nruns/Run 1.csv;2;80,0;7,403 7,484 7,484;4,9 1,3\r\n",
    "spaces": f'{HEAD.replace(",", " ")}\n"runs/Run 1.csv" 2 80 "7.403 7.484 7.484" "4.9 1.3"',
    "titles and total": f"Calibration, 3 May\n\n{HEAD},\n,,,,\n{ROW},\nTotal,2,80,,\n",
    "names as words": f" File ,LANE,Speed (km/h),Axle loads [t],Axle Spacings in m\n{ROW}",
    "unit row": f"file,lane,speed,axle_loads,axle_spacings\n,,km/h,t,m\n{ROW}",
    "kN": "file,lane,speed_m_s,axle_loads_kN,axle_spacings_mm\n"
    "runs/Run 1.csv,2,22.222,72.6 73.39 73.39,4900 1300",
    "kg with points": "file;lane;speed_kmh;axle_loads_kg;axle_spacings_cm\n"
    "runs/Run 1.csv;2;80;7.403 7.484 7.484;490 130",
    "pounds": "file,lane,speed_mph,axle_loads_lb,axle_spacings_ft\n"
    'runs/Run 1.csv,2,49.71,"16,321 16,499 16,499",16.076 4.265',
    "lists with commas": f'{HEAD}\nruns/Run 1.csv,2.0,80,"7.403, 7.484, 7.484","4.9,1.3"',
    "lists with semicolons": f"{HEAD}\nruns/Run 1.csv,2,80,7.403;7.484;7.484,4.9;1.3",
    "a column an axle": "file,lane,speed_kmh,Axle 2 (t),Axle 1 (t),axle_3_kg,axle_4_t,"
    "spacing_1_m,spacing_2_m,gvw_t\nruns/Run 1.csv,2,80,7.484,7.403,7484,,4.9,1.3,22.4",
    "Windows path": CLEAN.replace("runs/Run 1.csv", "RUNS\\run 1.CSV"),
    "notes": f'{HEAD},speed_note,lane_name\n{ROW},"slow,\nthen fast",north\n',
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "Run 1.csv").touch()
    return tmp_path


def check(path):
    (run,) = read_run_list(path)
    assert (run.path, run.lane) == (path.parent / "runs" / "Run 1.csv", 2)
    numbers = (run.speed_kmh, *run.axle_loads_t, *run.axle_spacings_m)
    assert numbers == pytest.approx((80, 7.403, 7.484, 7.484, 4.9, 1.3), rel=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_form_reads_as_the_clean_list(folder, form):
    check(write(folder / "runs.csv", FORMS[form]))


def test_workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Weighbridge tickets"])
    sheet = book.create_sheet("Runs")
    sheet.append(HEAD.split(","))
    sheet.append(["runs/Run 1.csv", 2, 80.0, "7.403 7.484 7.484", "4,9 1,3"])
    book.save(folder / "runs.xlsx")
    check(folder / "runs.xlsx")


def test_load_test_needs_no_axles_and_an_empty_lane_is_astride(folder):
    (run,) = read_run_list(
        write(folder / "runs.csv", "file,lane,speed_kmh\nruns/Run 1.csv,,5"), need_axles=False
    )
    assert (run.lane, run.speed_kmh, run.axle_loads_t) == (None, 5, ())


def test_file_named_like_a_total_is_a_run(folder):
    (folder / "max load.csv").touch()
    assert len(read_run_list(write(folder / "runs.csv", CLEAN + ROW.replace("runs/Run 1", "max load")))) == 2


def test_code_page_of_file_names(folder):
    (folder / "заезд.csv").touch()
    path = write(folder / "runs.csv", CLEAN.replace("runs/Run 1", "заезд").encode("cp1251"))
    with pytest.raises(InputError, match="--encoding"):
        read_run_list(path)
    assert read_run_list(path, ReadOptions(encoding="cp1251"))[0].path.name == "заезд.csv"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("axle_loads_t", "axle_loads", "line 1: column 'axle_loads' names no known unit"),
        ("axle_loads_t", "axle_loads_tons", "names no known unit"),
        ("speed_kmh", "speed", "names no known unit.*mph"),
        ("speed_kmh", "sped_kmh", "did you mean 'speed_kmh'"),
        ("lane", "lnae", "did you mean 'lane'"),
        ("7.403 7.484 7.484", "72.6 73.4 73.4", "line 2: column 'axle_loads_t': 72.6 is outside.*unit"),
        ("7.403", "-7.403", "outside the limits"),
        ("7.403", "seven", "'seven' is not a number"),
        ("4.9 1.3", "4.9", "3 axle loads need 2 spacings, not 1"),
        ("4.9 1.3", "4,9 1,3", "7 cells under 5"),
        ("4.9 1.3", "", "spacings are needed"),
        (",2,", ",1.5,", "lane 1.5"),
        (",2,", ",#REF!,", "not a number"),
        ("Run 1", "Run1", "no file 'runs/Run1.csv'.*'Run 1.csv'"),
        (ROW, "", "no rows"),
        (HEAD, "", "column"),
    ],
)
def test_mistake_is_named(folder, old, new, message):
    with pytest.raises(InputError, match=rf"runs\.csv: .*{message}"):
        read_run_list(write(folder / "runs.csv", CLEAN.replace(old, new)))
