import pytest

from spanwise.errors import InputError
from spanwise.recordings.site_file import load_site
from spanwise.units import standard_scale
from support.files import write
from support.programs import ROOT

SAMPLE = ROOT / "tests" / "formats" / "site_file" / "v1.toml"
TEXT = SAMPLE.read_text()


def test_version_1_opens_whole():
    assert load_site(SAMPLE).model_dump(exclude_none=True, exclude_unset=True) == {
        "id": "river-road",
        "name": "River Road, northern deck",
        "spans_m": (12.5, 18.0),
        "sample_rate_hz": 512,
        "limits": {
            "gross_t": 44,
            "gross_t_by_axles": {2: 18, 3: 26},
            "single_t": 11.5,
            "tandem_t": 19,
            "tridem_t": 24,
        },
        "reference": {"axles": 6, "steer_axle_t": 6.8},
        "fatigue": {"detail_category_mpa": 80, "elastic_modulus_gpa": 205},
        "lanes": ({"id": 1, "direction": "forward"}, {"id": 2, "direction": "backward"}),
        "channels": (
            {"id": "s1", "kind": "strain", "unit": "microstrain", "x_m": 6.25, "y_m": -1.1},
            {"id": "d1a", "kind": "axle_detector", "unit": "mV/V", "x_m": 3.0, "lane": 1},
            {"id": "acc", "kind": "acceleration", "unit": "g", "x_m": 6.25},
            {"id": "sag", "kind": "deflection", "unit": "mm", "x_m": 6.25},
            {"id": "deck", "kind": "temperature", "unit": "degC"},
        ),
    }


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        f"# Brücke\n{TEXT}".encode("cp1252"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" =", "\xa0="),
        TEXT.replace('"strain"', "“strain”"),
        TEXT.replace("sample_rate_hz = 512", 'Sample_Rate_Hz = "512"'),
        TEXT.replace('"axle_detector"', '" Axle detector"').replace('"forward"', '"Forward"'),
    ],
    ids=["mark", "UTF-16", "code page", "CR", "no-break space", "curly quotes", "key case", "value case"],
)
def test_form_reads_as_the_clean_file(tmp_path, content):
    assert load_site(write(tmp_path / "site.toml", content)) == load_site(SAMPLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spans_m", "span_m", "unknown key 'span_m'; did you mean 'spans_m'"),
        ("sample_rate_hz", "rate", "did you mean 'sample_rate_hz'"),
        ("[[lanes]]\nid = 1", "[lane]\nid = 1", "did you mean 'lanes'"),
        ("y_m =", "y =", "channels number 1: unknown key 'y'; did you mean 'y_m'"),
        ("tridem_t", "tridm_t", "limits: unknown key 'tridm_t'; did you mean 'tridem_t'"),
        ("tridem_t", "colour", "the keys here are gross_t"),
        ('unit = "degC"', 'unit = "degC"\nlimits = "us"', "move it above"),
        ('"strain"', '"stain"', "channels number 1, kind: 'stain' is not known; did you mean 'strain'"),
        ('"microstrain"', '"microstrian"', "did you mean 'microstrain'"),
        ('"microstrain"', '"g"', "channel 's1': 'g' is not a unit of strain"),
        ("sample_rate_hz = 512", "", "sample_rate_hz is missing"),
        ("512", "-5", "sample_rate_hz: -5 will not do"),
        ("512", "true", "cannot be true or false"),
        ("single_t = 11.5", "single_t = 0", "limits, single_t: 0 will not do"),
        ("[12.5, 18.0]", "[12,5]", r"write \[12.5\] or \[12, 5\]"),
        ("x_m = 3.0", "x_m = 3,0", "line 42.*x_m = 3,0.*decimal point"),
        ("lane = 1", "lane = 7", "names lane 7"),
        ("river-road", "river road", "only letters, digits"),
        ("format = 1", "format = 2", "upgrade Spanwise"),
        pytest.param("# Every", "# filler\n" * 200_000, "limit of 1 MB", id="size"),
    ],
)
def test_mistake_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"site\.toml: .*{message}"):
        load_site(write(tmp_path / "site.toml", TEXT.replace(old, new, 1)))


@pytest.mark.parametrize(
    ("unit", "value", "standard"),
    [
        ("µε", 5, 5),
        ("um\\m", 5, 5),
        ("mm/m", 2, 2000),
        ("G", 2, 19.6133),
        ("m/s²", 3, 3),
        ("°F", 212, 100),
        ("in", 2, 50.8),
    ],
)
def test_standard_units(unit, value, standard):
    factor, offset = standard_scale(unit)
    assert value * factor + offset == pytest.approx(standard)


def test_name_in_another_code_page_is_not_garbled(tmp_path):
    with pytest.raises(InputError, match=r"line 4 .* UTF-8"):
        load_site(write(tmp_path / "site.toml", TEXT.replace("River Road", "Мост").encode("cp1251")))


def test_raw_unit_has_no_standard_scale():
    assert standard_scale("mV/V") is None
