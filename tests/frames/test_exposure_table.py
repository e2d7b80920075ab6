from pathlib import Path

import pytest

import fluxmap
from fluxmap.frames.exposure_table import read_exposure_times

PHOTOS = [Path("a é.png"), Path("b.png")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "file,exposure_s\na é.png,0.004\nb.png,0.5\n",
        "Linearity, 3 May;;\r\n\r\nFILE;Exposure (s);\r\nA É.PNG;0,004;\r\nB.png;0,5;\r\n",
        "sep=;\nShutter;Name\n1/250;a é\n1/2 s;b\n",
        'Photo\tISO\tExposure time [ms]\n"C:\\card\\a é.png"\t100\t4\nb.png\t100\t500\n',
        'file,exposure_us\na é.png,"4,000.0"\nb.png,5e5\n',
        "file;time\n;µs\na é.png;4000\nb.png;500 000\n",
        'a é.png,"0,004"\nb.png,500ms\n',
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_exposure_times(tmp_path / "t.csv", PHOTOS) == pytest.approx(
        dict(zip(PHOTOS, (0.004, 0.5), strict=True))
    )


@pytest.mark.parametrize(
    "text",
    [
        "file,exposure_s\nb.png,30-Jan",
        "file,exposure_s\nb.png,0,004",
        'file,exposure_ms\nb.png,"1,250"',
        "file,exposure_s\nb.png,-1",
        "file,exposure (min)\nb.png,1",
        "file,exposure_s\nb.png,1\nb.png,2",
    ],
)
def test_doubtful_times_are_refused_by_line(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(fluxmap.FileError, match=r"t\.csv, line [23]"):
        read_exposure_times(tmp_path / "t.csv", PHOTOS)
