"""Files whose checksums are right and whose claims are not."""

import tracemalloc
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from made_scenes import FRAME, conformance, reel_of
from mutations import unpacked

from meshreel.bitstream import read_reel, summarize, write_reel
from meshreel.bitstream.av1.obu import TEMPORAL_DELIMITER, split_obus
from meshreel.bitstream.container import Chunk, Kind, write_container
from meshreel.bitstream.description import Description, write_description
from meshreel.bitstream.entropy import Encoder
from meshreel.bitstream.fields import pack
from meshreel.bitstream.payloads import join_parts, split_parts
from meshreel.media.av1.dav1d import decode_av1
from meshreel.media.av1.svt import ordinary_priority
from meshreel.scene.camera import COLUMNS, CameraPath
from meshreel.scene.model import Mesh, ViewMapping
from meshreel.scene.reel import Borders, EncoderFigures, PlainShot
from meshreel.scene.video import Av1Video, Size, Timing, VideoFormat
from meshreel.support.errors import FormatError

EIGHT_K = Size(7680, 4320)


@pytest.fixture(scope="module")
def shot():
    return read_reel(conformance("atlas")).shots[0]


@pytest.fixture(scope="module")
def video():
    return read_reel(conformance("plain")).shots[0].pictures


@pytest.fixture(scope="module")
def predicted():
    return read_reel(conformance("predicted")).shots[0]


def assert_refused_cheaply(data, message, megabytes=4):
    tracemalloc.start()
    try:
        with pytest.raises(FormatError, match=message):
            read_reel(data)
        assert tracemalloc.get_traced_memory()[1] < megabytes << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"face_count": 2**40}, "face count"),
        ({"vertex_count": 2**31}, "vertex count"),
        ({"face_count": 60_000}, "mesh: .* too few"),
        ({"vertex_count": 10}, "mesh: the faces use more than 10"),
        ({"pictures": Av1Video(Size(65536, 64), 2, b"")}, "picture width"),
        ({"pictures": Av1Video(Size(16384, 16384), 2, b"")}, "picture area"),
        ({"pictures": Av1Video(Size(65, 64), 2, b"")}, "odd size"),
        ({"pictures": Av1Video(Size(96, 64), 7, b"")}, "picture count"),
    ],
)
def test_a_shot_that_claims_too_much_is_refused(claim, message):
    description, (chunk,) = unpacked(conformance("atlas"))
    chunk = join_parts(replace(split_parts(chunk), **claim), chunk.frame_count)
    assert_refused_cheaply(write_container(description, [chunk]), f"shot 1 .*{message}")


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (pack(2**20, 64), "frame width"),
        (pack(16384, 16384), "frame area"),
        (pack(64, 64, 1, 0), "denominator"),
        (b"\xdd\xff\xff\xff\xff", "malformed"),  # an array of four billion
        (b"\xc6\x7f\xff\xff\xff", "cut short"),  # two gigabytes of bytes
        (b"\xcb" + bytes(8), "no integer"),
    ],
)
def test_a_header_that_claims_too_much_is_refused(start, message):
    description, chunks = unpacked(conformance("plain"))
    assert_refused_cheaply(write_container(start + description, chunks), f"the header: .*{message}")


@pytest.mark.parametrize(("frames", "message"), [(2**24, "frame count"), (1, "timing covers 5 frames")])
def test_frames_that_the_header_cannot_hold_are_refused(frames, message):
    description, chunks = unpacked(conformance("plain"))
    assert_refused_cheaply(
        write_container(description, [*chunks, Chunk(Kind.PLAIN_SHOT, frames, b"")]), message
    )


def claiming(pictures, key_count, frames, rest):
    """A file of one modelled shot with tiny pictures, no faces, and empty parts."""
    payload = pack(2, 2, pictures, key_count, 0, 0, b"", b"", b"") + rest
    timing = Timing(Fraction(1, 30), 0, ((frames, 1),))
    description = write_description(Description(VideoFormat(FRAME), EncoderFigures(0, 0.0), timing))
    return write_container(description, [Chunk(Kind.MODEL_SHOT, frames, payload)])


@pytest.mark.parametrize(
    ("pictures", "key_count", "frames", "rest", "message"),
    [
        (2**62, 2, 9, b"", "picture count"),
        (2**24, 2, 2**24, b"", "count of modelled frames"),
        (2**16, 2, 2**16, pack(b"") * 16, "pictures in so few bytes is 65536"),
        (5, 0, 9, bytes(9), "key picture count is 0"),
        (5, 1, 9, bytes(9), "key picture count is 1"),
        (5, 6, 9, bytes(9), "key picture count is 6"),
        (5, 2**62, 9, bytes(9), "key picture count"),
        (5, 2, 9, pack(bytes(9)), "residuals is cut short"),
        (5, 2, 9, bytes(9), "residuals is no byte string"),
        (5, 2, 9, b"\xc6\x7f\xff\xff\xff", "residuals is cut short"),
    ],
)
def test_counts_of_pictures_and_key_pictures_that_cannot_be_are_refused(
    pictures, key_count, frames, rest, message
):
    data = claiming(pictures, key_count, frames, rest)
    assert_refused_cheaply(data, f"shot 1 .*{message}")
    with pytest.raises(FormatError, match=message):
        summarize(data)


def test_the_most_pictures_that_a_shot_may_claim_take_little_memory_to_refuse():
    data = claiming(2**16, 2, 2**16, pack(b"") * 16 + bytes(3 << 16))
    assert summarize(data).texture_pictures == 2**16
    assert_refused_cheaply(data, "shot 1 .*mesh", megabytes=16)


@pytest.mark.parametrize("order", [(0, 1), (0, 1, 2, 2), (1, 0, 2)])
def test_residuals_that_are_not_one_a_temporal_layer_are_not_written(predicted, order):
    residuals = tuple(predicted.residuals[layer] for layer in order)
    with pytest.raises(FormatError, match="count of picture frames"):
        write_reel(reel_of(replace(predicted, residuals=residuals)))


def test_a_temporal_layer_that_shows_another_count_of_pictures_is_named(predicted):
    first, second, third = predicted.residuals
    residuals = first, replace(second, data=first.data), third
    with pytest.raises(FormatError, match="residuals of layer 2: the AV1 stream shows 1 pictures, not 2"):
        write_reel(reel_of(replace(predicted, residuals=residuals)))


def test_an_atlas_may_have_no_residuals(shot, predicted):
    with pytest.raises(FormatError, match="an atlas has residuals"):
        write_reel(reel_of(replace(predicted, mesh=shot.mesh, mapping=shot.mapping)))


def changed(shot, part, **fields):
    return replace(shot, **{part: replace(getattr(shot, part), **fields)})


@pytest.mark.parametrize(
    ("part", "fields", "message"),
    [
        ("mesh", {"step": float("nan")}, "mesh: the step"),
        ("mesh", {"step": 0.0}, "mesh: the step"),
        ("mesh", {"dome_distance": float("inf")}, "mesh: the dome"),
        ("mesh", {"faces": np.array([[0, 1, 999]])}, "mesh: a face's vertex"),
        ("mesh", {"lattice": np.full((76, 3), 2**30 + 1)}, "mesh: .* coordinate"),
        ("path", {"focal": -1.0}, "cameras: the focal"),
        ("path", {"pivot_depth": 1e30}, "cameras: the pivot"),
        ("path", {"steps": np.full(COLUMNS, np.inf)}, "cameras: a step"),
        ("path", {"steps": np.full(COLUMNS, 2.0**20), "codes": np.ones((6, COLUMNS))}, "largest term"),
        ("mapping", {"chart_frames": np.array([0, 0, 6])}, "mapping: a chart's frame"),
        ("mapping", {"chart_of_face": np.full(138, 3)}, "mapping: a face's chart"),
        ("mapping", {"backdrop": np.full(6, 2**21)}, "mapping: a placement"),
    ],
)
def test_a_value_out_of_range_is_refused_by_name(shot, part, fields, message):
    # Writer and reader share one traversal, and with it these checks.
    with pytest.raises(FormatError, match=message):
        write_reel(reel_of(changed(shot, part, **fields)))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"borders": Borders(40, 0, 40, 0)}, "borders"),
        ({"borders": Borders(0, 65, 0, 0)}, "borders"),
        ({"picture_frames": np.array([3, 3])}, "picture's frame"),
        ({"picture_frames": np.array([3, 6])}, "picture's frame"),
        ({"picture_frames": np.array([3])}, "count of picture frames"),
        ({"mapping": ViewMapping(1.0)}, "depth tolerance"),
        ({"mapping": ViewMapping(0.5, margin=5)}, "the margin is 5"),
        ({"mapping": ViewMapping(0.5, margin=-1)}, "the margin is -1"),
    ],
)
def test_parts_that_disagree_are_refused(shot, fields, message):
    with pytest.raises(FormatError, match=message):
        write_reel(reel_of(replace(shot, **fields)))


@pytest.mark.parametrize(("atlas", "tools"), [(False, 4), (False, 3 + (1 << 20)), (True, 1)])
def test_a_tool_of_a_later_version_asks_for_an_upgrade(shot, atlas, tools):
    coder = Encoder()
    coder.signed(("gap", 0), 0)
    coder.signed(("gap", 0), 0)
    for _ in range(4):
        coder.number("a border", 0)
    coder.flag("atlas", atlas)
    coder.number("tools", tools)
    description, (chunk,) = unpacked(write_reel(reel_of(shot)))
    later = join_parts(replace(split_parts(chunk), mapping=coder.finish()), chunk.frame_count)
    with pytest.raises(FormatError, match=r"mapping: .* unknown coding tools .* upgrade meshreel"):
        read_reel(write_container(description, [later]))


def stack_of_faces(shot, count, corners):
    """Many copies of one face, which the camera nears from afar and reaches at the last frame."""
    codes = np.zeros((6, COLUMNS), np.int32)
    codes[0, 5], codes[5, 5] = 10_000, -10_000
    mesh = Mesh(np.array(corners), 1.0, np.tile([0, 2, 1], (count, 1)))
    path = CameraPath(1.0, 0.0, np.ones(COLUMNS), codes)
    return replace(shot, mesh=mesh, path=path, mapping=ViewMapping(0.5))


@pytest.mark.parametrize("last_depth", [1, -1], ids=["in front", "reaching behind"])
def test_a_frame_that_asks_for_too_much_drawing_is_refused(shot, last_depth):
    corners = [[-9, -9, 1], [9, -9, 1], [0, 9, last_depth]]
    with pytest.raises(FormatError, match="drawing work of the shot's frame 5"):
        write_reel(reel_of(stack_of_faces(shot, 1000, corners), size=EIGHT_K))


@pytest.mark.parametrize(
    "corners",
    [[[-9, -9, 900], [9, -9, 900], [0, 9, 900]], [[-9, 50, 1], [9, 50, 1], [0, 50, -1]]],
    ids=["small", "passing beneath the camera"],
)
def test_many_faces_that_cover_little_of_8k_are_accepted(shot, corners):
    reel = read_reel(write_reel(reel_of(stack_of_faces(shot, 1000, corners), size=EIGHT_K)))
    assert len(reel.shots[0].mesh.faces) == 1000


def with_bit_flipped(video, bit):
    data = bytearray(video.data)
    data[bit // 8] ^= 0x80 >> bit % 8
    return replace(video, data=bytes(data))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda video: replace(video, size=Size(64, 64)), "are 80x64, not 64x64"),
        (lambda video: replace(video, count=4), "shows 5 pictures, not 4"),
        (lambda video: replace(video, count=10**7), "shows 5 pictures"),
        (lambda video: replace(video, data=video.data[:-1]), "cut short"),
        (lambda video: replace(video, data=video.data + b"\x32\x80"), "no valid length"),
        (lambda video: replace(video, data=video.data + b"\x32\x01\x20" * 9), "hidden"),
        (lambda video: replace(video, data=video.data[next(split_obus(video.data)).end :]), "before the"),
        (lambda video: with_bit_flipped(video, 5), "not allowed"),  # obu_extension_flag
        (lambda video: with_bit_flipped(video, 18), "not 8-bit 4:2:0"),  # seq_profile
        (lambda video: with_bit_flipped(video, 27), "layers"),  # operating_points_cnt_minus_1
    ],
)
def test_av1_that_differs_from_its_declaration_never_reaches_the_decoder(video, change, message):
    with pytest.raises(FormatError, match=message):
        write_reel(reel_of(PlainShot(change(video)), size=Size(80, 64)))
    with pytest.raises(FormatError, match=message):
        next(decode_av1(change(video)))


def test_av1_frames_that_override_the_size_are_refused():
    encoder = av.CodecContext.create("libsvtav1", "w")
    encoder.width, encoder.height, encoder.pix_fmt, encoder.time_base = 128, 128, "yuv420p", Fraction(1, 30)
    encoder.options = {"preset": "10", "svtav1-params": "resize-mode=1:resize-denom=16:resize-kf-denom=16"}
    with ordinary_priority():
        encoder.open()
    grey = av.VideoFrame.from_ndarray(np.full((192, 128), 128, np.uint8), "yuv420p")
    (packet,) = encoder.encode(grey) + encoder.encode(None)
    resized = Av1Video(Size(128, 128), 1, bytes(packet).removeprefix(TEMPORAL_DELIMITER))
    with pytest.raises(FormatError, match="change size"):
        list(decode_av1(resized))


def test_plain_pictures_larger_than_the_frame_are_refused(video):
    with pytest.raises(FormatError, match="their width is 80"):
        write_reel(reel_of(PlainShot(video), size=Size(64, 64)))
