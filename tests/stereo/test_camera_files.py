"""The files of OpenCV, ROS, Kalibr and the ZED describe the same raw cameras."""

import json
from dataclasses import astuple

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from proxvision import InputError, ParameterError, ProxvisionWarning, read_calibration
from proxvision._image.cameras import rigs_of
from proxvision._stereo.rectify.sizes import rig_for
from support.camera_scenes import RIG, SHAPE, ZED, ZED_SHAPE, matrix, plain_yaml, ros_yaml, zed_conf

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")

K1, D1, K2, D2, R, T = RIG.values()
P1, P2 = np.c_[K1, [0, 0, 0]], np.c_[K1, [-23, 0, 0]]
LEFT, RIGHT = ros_yaml(K1, D1, np.eye(3), P1), ros_yaml(K2, D2, R.T, P2)
SIZE = {"image_width": 240, "image_height": 180}
SPELLINGS = [
    "K1 D1 K2 D2 R T",
    "M1 D1 M2 D2 R T",
    "K0 D0 K1 D1 R t",
    "cameraMatrix1 distCoeffs1 cameraMatrix2 distCoeffs2 R T",
    "cameraMatrixL distL cameraMatrixR distR Rot Trns",
    "mtxL distL mtxR distR rotation translation",
    "K_left D_left K_right D_right R T",
    "KL DL KR DR R T",
    "left_camera_matrix left_distortion right_camera_matrix right_distortion rotation_matrix tvec",
    "camera_matrix_left dist_coeffs_left camera_matrix_right dist_coeffs_right R T",
    "K_01 D_01 K_02 D_02 R T",
    "cam1_intrinsics cam1_dist cam2_intrinsics cam2_dist stereo_R stereo_T",
]


@pytest.fixture
def read(tmp_path):
    def read(*contents):
        paths = [tmp_path / f"cameras{i}.txt" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_calibration(*paths)

    return read


def only(calibration):
    (rig,) = rigs_of(calibration)
    return rig


def assert_is_rig(rig, expected=RIG, unit=1):
    for lens, number in zip(rig.lenses, "12", strict=True):
        camera = expected[f"K{number}"]
        assert (*lens.focal, *lens.center) == pytest.approx(camera.flat[[0, 4, 2, 5]])
        assert lens.distortion[:4] == pytest.approx(expected[f"D{number}"][:4])
    assert rig.pose.rotation == pytest.approx(R.ravel(), abs=1e-6)
    assert rig.pose.translation == pytest.approx(T * unit)


@pytest.mark.parametrize("names", SPELLINGS)
def test_the_usual_names(names):
    assert_is_rig(only(read_calibration(dict(zip(names.split(), RIG.values(), strict=True)))))


@pytest.mark.parametrize("extension", ["yml", "xml", "json"])
def test_opencvs_own_files(tmp_path, extension):
    cv2 = pytest.importorskip("cv2")
    parts = {"intrinsics": dict(zip(("M1", "D1", "M2", "D2"), (K1, D1, K2, D2), strict=True))}
    parts["extrinsics"] = {"R": cv2.Rodrigues(R)[0], "T": T, "E": R, "F": R, "note": "a: b"}
    parts["both"] = parts["intrinsics"] | parts["extrinsics"] | {"image_width": 240}
    paths = [tmp_path / f"{name}.{extension}" for name in parts]
    for path, entries in zip(paths, parts.values(), strict=True):
        storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
        for name, value in entries.items():
            storage.write(name, value)
        storage.release()
    for files in paths[:2], paths[1::-1], paths[2:]:
        assert_is_rig(only(read_calibration(*files)))
    assert only(read_calibration(paths[2])).width == 240


NESTED = {
    "left": {"K": K1.tolist(), "dist": D1.tolist()},
    "right": {"K": K2.tolist(), "dist": [D2.tolist()]},
    "stereo": {"R": R.tolist(), "T": T[:, None].tolist(), "rms": 0.3},
    "board": {"width": 9, "height": 6},
}
KALIBR = "".join(
    f"cam{i}:\n  camera_model: pinhole\n  intrinsics: {k.flat[[0, 4, 2, 5]].tolist()}\n"
    f"  distortion_model: radtan\n  distortion_coeffs: {d[:4].tolist()}\n  resolution: [240, 180]\n"
    for i, (k, d) in enumerate([(K1, D1), (K2, D2)])
)
KALIBR += f"  T_cn_cnm1: {[*np.c_[R, T].tolist(), [0, 0, 0, 1]]}\n"


@pytest.mark.parametrize(
    "contents",
    [
        [plain_yaml(RIG)],
        [plain_yaml(RIG).replace("\n", "\r\n").encode("utf-16")],
        [plain_yaml(RIG).replace(": ", ":")],
        [plain_yaml(RIG).replace("0.002", "2e-3")],
        [json.dumps(NESTED)],
        [json.dumps({"cameras": [NESTED["left"], NESTED["right"]], **NESTED["stereo"]})],
        ["".join(f"{name} =\n{value}\n\n" for name, value in RIG.items())],
        [KALIBR],
        [json.dumps(NESTED[each]) for each in ("left", "right", "stereo")],
    ],
    ids=lambda contents: repr(contents[0][:16]),
)
def test_other_layouts(read, contents):
    assert_is_rig(only(read(*contents)))


def test_an_archive_is_read_without_its_pickles(tmp_path):
    np.savez(tmp_path / "rig.npz", **RIG, notes=np.array([{}]), imageSize=(180, 240, 3))
    rig = only(read_calibration(tmp_path / "rig.npz"))
    assert_is_rig(rig)
    assert (rig.width, rig.height) == (240, 180)


def message(camera, distortion, turn, projection, names):
    """As `rostopic echo` and `ros2 topic echo` print it."""
    values = (each.ravel().tolist() for each in (distortion, camera, turn, projection))
    return (
        "header:\n  frame_id: camera\nheight: 180\nwidth: 240\ndistortion_model: plumb_bob\n"
        + "".join(f"{name}: {value}\n" for name, value in zip(names, values, strict=True))
        + "binning_x: 0\nroi:\n  x_offset: 0\n  y_offset: 0\n  height: 0\n  width: 0\n---\n"
    )


@pytest.mark.parametrize("names", [None, "DKRP", "dkrp"])
@pytest.mark.parametrize("order", [1, -1])
def test_ros_cameras_in_either_order(read, names, order):
    files = [LEFT, RIGHT]
    if names:
        files = [message(K1, D1, np.eye(3), P1, names), message(K2, D2, R.T, P2, names) * 2]
    rig = only(read(*files[::order]))
    assert [lens.focal[0] for lens in rig.lenses] == [230, 236]
    assert rig.turns[1] == pytest.approx(R.T.ravel())
    assert rig.pinholes.baseline == pytest.approx(0.1)
    assert (rig.width, rig.height, rig.unit) == (240, 180, "m")
    alone = only(read(files[1]))
    assert (alone.pinholes, alone.lenses) == (rig.pinholes, None)


@pytest.mark.parametrize(
    ("model", "count", "fisheye"),
    [("plumb_bob", 5, False), ("rational_polynomial", 8, False), ("equidistant", 4, True)],
)
def test_ros_models(read, model, count, fisheye):
    distortion = np.arange(1, count + 1) / 100
    rig = only(read(*(ros_yaml(K1, distortion, np.eye(3), p, model) for p in (P1, P2))))
    assert rig.lenses[1].fisheye is fisheye
    assert rig.lenses[1].distortion == tuple(distortion)


@pytest.mark.parametrize("text", [f"```\n{RIGHT}```", RIGHT.replace(": ", ":\xa0")])
def test_a_pasted_file_is_read(read, text):
    assert read(text) == read(RIGHT)


def test_a_zed_has_a_rig_for_each_size(read):
    large = ZED | {"K1": matrix(700, 640, 360)}
    text = zed_conf(large, "HD").partition("[STEREO]")[0] + zed_conf(ZED)
    assert_is_rig(rig_for(read(text), ZED_SHAPE, color=True), ZED, unit=1000)
    rig = rig_for(read(text), (720, 1280), color=True)
    assert (rig.lenses[0].focal[0], rig.unit) == (700, "mm")
    finer = read(text + "[LEFT_DISTO]\nk1=1\nk2=2\nk3=3\nk4=4\nk5=5\nk6=6\np1=7\np2=8\n")
    assert rigs_of(finer)[0].lenses[0].distortion == (1, 2, 7, 8, 3, 4, 5, 6)
    with pytest.raises(InputError, match="--layout side-by-side"):
        rig_for(read(text), (376, 1344), color=True)


def test_kitti_has_the_raw_cameras_too(read):
    first = Rotation.from_rotvec([0.01, 0.02, 0]).as_matrix(), np.array([0.06, 0, 0])
    entries = {"K_02": K1, "D_02": D1, "K_03": K2, "D_03": D2, "P_rect_02": P1, "P_rect_03": P2}
    entries |= {"R_02": first[0], "T_02": first[1], "R_03": R @ first[0], "T_03": R @ first[1] + T}
    entries |= {"S_02": (240, 180), "S_03": (240, 180), "S_rect_02": (220, 150)}
    calibration = read(
        "".join(f"{k}: {' '.join(map(str, np.ravel(v)))}\n" for k, v in entries.items())
    )
    assert_is_rig(rig_for(calibration, SHAPE, color=True))
    assert rig_for(calibration, (150, 220), color=True).lenses is None


def test_a_calibration_is_scaled_about_the_corner_of_the_image():
    calibration = read_calibration(
        {"P1": P1, "P2": P2 + np.eye(3, 4, 2) * [[6], [0], [0]], "size": SHAPE}
    )
    with pytest.warns(ProxvisionWarning, match="240 pixels wide.*scaled"):
        pinholes = rig_for(calibration, (90, 120), color=True).pinholes
    assert astuple(pinholes) == (115, pytest.approx(0.1), 3, (60.75, 43.25), 1)
    with pytest.warns(ProxvisionWarning, match="cropped alike"):
        assert rig_for(calibration, (150, 220), color=True).pinholes.focal_length == 230
    for rig, shape in (calibration, (135, 480)), (read_calibration(RIG | SIZE), (177, 236)):
        with pytest.raises(InputError, match="cropped or stretched"):
            rig_for(rig, shape, color=True)


def test_q_is_used_where_the_lenses_cannot_be():
    q = [[1, 0, 0, -120], [0, 1, 0, -90], [0, 0, 0, 200], [0, 0, 10, 0]]
    with pytest.warns(ProxvisionWarning, match="only the calibration's Q.*tilted"):
        rig = only(read_calibration(RIG | {"D1": np.ones(14), "Q": q, "width": 9}))
    assert (rig.pinholes.focal_length, rig.lenses, rig.width) == (200, None, None)


@pytest.mark.parametrize("factor", [0.5, 2 / 3, 1.5, 2])
def test_an_unstated_size_is_doubted(factor):
    rig_for(read_calibration(RIG), SHAPE, color=True)
    with pytest.warns(ProxvisionWarning, match="principal point.*about 245 x 175"):
        rig_for(read_calibration(RIG), (int(180 * factor), int(240 * factor)), color=True)


def test_of_two_whole_calibrations_the_last_is_used(read):
    with pytest.warns(ProxvisionWarning, match="only the last"):
        assert_is_rig(only(read(plain_yaml(RIG | {"T": 2 * T}), plain_yaml(RIG))))


def test_missing_distortion_is_mentioned():
    with pytest.warns(ProxvisionWarning, match="no distortion"):
        read_calibration({name: RIG[name] for name in ("K1", "K2", "R", "T")})


def without(*names):
    return plain_yaml({name: value for name, value in RIG.items() if name not in names})


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(20))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (without("R", "T"), "extrinsics"),
        (without("K1", "K2"), "intrinsics"),
        (LEFT, "left camera alone"),
        (plain_yaml({"P1": P1, "P2": P1}), "no baseline"),
        (plain_yaml({"P1": P1, "P2": np.c_[K1, [0, -23, 0]]}), "vertical"),
        (plain_yaml({"P1": P1, "P2": K2 @ np.c_[R, T]}), "not the projections of a rectified"),
        (plain_yaml(RIG | {"T": [0.001, -0.1, 0]}), "vertical"),
        (plain_yaml(RIG | {"T": [0, 0, 0.1]}), "line of sight"),
        (plain_yaml(RIG | {"T": [0, 0, 0]}), "zero"),
        (plain_yaml(RIG | {"T": [1, 0]}), "T must be 3 numbers"),
        (plain_yaml(RIG | {"R": 2 * R}), "R is no rotation"),
        (plain_yaml(RIG | {"K1": K1.T}), "transposed"),
        (plain_yaml(RIG | {"D2": np.ones(6)}), "D2 must be 4 or 5"),
        (plain_yaml(RIG | {"D2": np.ones(14)}), "tilted"),
        (plain_yaml(RIG | {"D2": D2 * np.nan}), "finite"),
        (plain_yaml(RIG | {"distortion_model": "fov"}), "'fov' is not supported"),
        (plain_yaml(RIG | {"M1": K2}), "K1 and M1 differ"),
        (plain_yaml(RIG).replace("0.002", "0,002"), "T must be 3 numbers"),
        (RIGHT + "roi: {x_offset: 8}", "region of the sensor"),
        (zed_conf(ZED).replace("Baseline", "Base"), "baseline is missing"),
        (zed_conf(ZED).replace("RIGHT", "OTHER"), r"RIGHT_CAM_VGA\] is missing"),
        (zed_conf(ZED).replace("fx=350.0", "fx=350,0"), "decimal points"),
        (zed_conf(ZED) * 2, "damaged"),
        (BOMB, "too many values"),
        ("a: " + "[" * 100 + "]" * 100, "nested"),
        ("a: " + "[" * 100_000, "nested|no calibration"),
        ('{"a":' * 100_000, "nested"),
        ("<a>" * 50_000 + "</a>" * 50_000, "nested"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("K1: !!python/object/apply:os.getcwd []", "K1 must be"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_faults_are_named(read, content, words):
    with pytest.raises(InputError, match=rf"cameras0\.txt.*({words})"):
        read(content)


@pytest.mark.parametrize("sources", [(), (np.eye(4),), (None,)])
def test_only_paths_and_mappings_are_read(sources):
    with pytest.raises(ParameterError, match="paths or mappings"):
        read_calibration(*sources)
