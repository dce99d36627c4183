"""Every kind of calibration file describes the same cameras."""

import io
import json
from dataclasses import astuple

import numpy as np
import pytest

from proxvision import InputError, read_calibration
from proxvision._stereo.rectify.sizes import rig_for

Q = np.array([[1, 0, 0, -80], [0, 1, 0, -48], [0, 0, 0, 500], [0, 0, 5, 15]], float)
NUMBERS = ", ".join(f"{value:.6e}" for value in Q.flat)
MIDDLEBURY = """cam0=[ 500 0 80 ; 0 500 48 ; 0 0 1 ] 
cam1=[500 0 83; 0 500 48; 0 0 1]
 doffs= 3 
baseline = 0.2
 ndisp= 64
"""  # noqa: W291
KITTI = """calib_time: 09-Jan-2012 13:57:47
P_rect_00: 500 0 80 0 0 500 48 0 0 0 1 0
P_rect_01: 500 0 80 -250 0 500 48 0 0 0 1 0
P_rect_02: 5.0e+02 0 8.0e+01 45 0 500 48 0.2 0 0 1 0.003
P_rect_03: 5.0e+02 0 8.3e+01 -55 0 500 48 2.1 0 0 1 0.003
"""
MATRIX = "!!opencv-matrix\n   rows: 4\n   cols: 4\n   dt: d\n   data: "


def saved(save, *arguments, **keywords):
    stream = io.BytesIO()
    save(stream, *arguments, **keywords)
    return stream.getvalue()


def written(tmp_path, content):
    path = tmp_path / "cameras.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "content",
    [
        MIDDLEBURY,
        MIDDLEBURY.replace(" doffs= 3 \n", ""),
        MIDDLEBURY.upper().replace("\n", "\r\n").encode("utf-16"),
        MIDDLEBURY.replace("\n", "\r").encode("utf-8-sig"),
        KITTI,
        KITTI.replace("P_rect_0", "P"),
        f"%YAML:1.0\n---\nP1: {MATRIX}[ 1., 2. ]\nP2: {MATRIX}[ 1. ]\nQ: {MATRIX}[ {NUMBERS} ]\n",
        '<?xml version="1.0"?>\n<opencv_storage>\n<Q type_id="opencv-matrix">\n<rows>4</rows>\n'
        f"<cols>4</cols><dt>d</dt><data>\n{NUMBERS.replace(',', '')}</data></Q></opencv_storage>",
        json.dumps({"Q": {"type_id": "opencv-matrix", "rows": 4, "data": list(Q.flat)}}, indent=4),
        json.dumps({"Q": Q.tolist(), "error": 0.3}),
        f"Q: [{NUMBERS}]\nerror: 0.3\n",
        str(Q),
        str(Q).replace("-", "−"),
        saved(np.savetxt, Q, fmt='"%g"', delimiter=","),
        json.dumps({"Q": Q.astype(str).tolist(), "error": 0.3}),
        MIDDLEBURY.replace("0.2", '"0.2"'),
        saved(np.savetxt, Q, delimiter=",", header="Q of rig 2"),
        saved(np.save, Q),
        saved(np.save, Q * [[1], [1], [1], [-1]]),
        saved(np.savez, R=np.eye(3), Q=Q),
    ],
    ids=lambda content: repr(content[:20]),
)
def test_formats_agree(tmp_path, content):
    rig = rig_for(read_calibration(written(tmp_path, content)), (96, 160), color=True)
    focal, baseline, offset, center, _ = astuple(rig.pinholes)
    assert (focal, baseline, offset, *center) == pytest.approx((500, 0.2, 3, 80, 48))


def test_gray_kitti_images_use_the_gray_cameras(tmp_path):
    rig = rig_for(read_calibration(written(tmp_path, KITTI)), (96, 160), color=False)
    assert rig.pinholes.baseline == 0.5


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (NUMBERS[:-14], "16 numbers"),
        (NUMBERS.replace("-8.000000e+01", "80-"), "no calibration"),
        (f"Q: [{NUMBERS.replace('-8.000000e+01', '80-')}]", "16 numbers"),
        ("focal 500", "--focal-length"),
        (MIDDLEBURY.replace("baseline", "base"), "baseline is missing"),
        (MIDDLEBURY.replace("0.2", "0,2"), "decimal points"),
        (MIDDLEBURY.replace("0.2", "0"), "positive"),
        (MIDDLEBURY.replace("0.2", "1e999"), "finite"),
        (MIDDLEBURY + "baseline=7\n", "once"),
        (KITTI.replace(" 2.1", ""), "12 numbers"),
        (str(Q.T), "not the Q matrix"),
        (saved(np.savez, R=Q), "named Q"),
        (saved(np.save, np.array([{}])), "pickle"),
        ("cam0=" + "1 " * 8 + "1" * 500_000 + "x", "9 numbers"),
        ("0 " * (1 << 20), "1 MiB"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_faults_are_named(tmp_path, content, words):
    with pytest.raises(InputError, match=rf"cameras\.txt.*{words}"):
        read_calibration(written(tmp_path, content))
