"""Trial encodes of a transparent shot: its colour and its alpha, under one knob."""

from dataclasses import replace
from fractions import Fraction

from meshreel.decoder.drawing import Decoder
from meshreel.encoder.coding.transparency import (
    CLEAR_LEVEL,
    OPAQUE_LEVEL,
    Planes,
    is_transparent,
    mattes_to_try,
)
from meshreel.encoder.common.footage import Footage
from meshreel.encoder.geometry.reference_views import spread_frames
from meshreel.encoder.geometry.refine import depth_tolerance, shrunk
from meshreel.encoder.presets import Preset
from meshreel.encoder.rate.curve import Curve, Range
from meshreel.encoder.rate.goal import DEFAULT_QUALITY, Aim, ErrorAim, Point, SizeAim, lambda_of_quality
from meshreel.encoder.rate.trials import Coded, Judged, PlainTrialEncode, TrialEncode, point_of
from meshreel.encoder.texture.fit import BY_TIME, OUTLINE_MARGIN, FittedShot
from meshreel.media.alpha import white
from meshreel.media.pictures import colour_levels
from meshreel.media.timing import even_timing
from meshreel.scene.model import ViewMapping
from meshreel.scene.reel import Alpha, EncoderFigures, Reel, Shot
from meshreel.scene.video import Levels, Size, VideoFormat
from meshreel.support.colours import BLACK, WHITE, Colour

TRIED_FRAMES = 4
FRINGE_SHARE = 0.15  # an error over black counts for more here than in the rate: it lies along the outline


def on_the_same_mesh(colour: Judged, alpha: Footage, count: int, size: Size) -> Judged:
    """Return `count` of the alpha's frames as view pictures, with the colour's mesh and cameras."""
    geometry, path = colour.model.geometry, colour.model.path.without_gain()
    cameras = path.cameras()
    frames = spread_frames(cameras, count, BY_TIME)
    views = ViewMapping(depth_tolerance(cameras), OUTLINE_MARGIN, fills_unseen=True, soft_edges=True)
    geometry = replace(geometry, cameras=cameras, mapping=views, picture_frames=frames, picture_size=size)
    pictures = Footage(lambda number: shrunk(alpha[frames[number]], size), size, len(frames))
    return Judged(alpha, FittedShot(geometry, path, pictures), colour.frames)


class TransparentTrialEncode:
    """Its log rate is the colour's, and its error is that of the frames over white."""

    def __init__(self, planes: Planes, colour: TrialEncode, alpha: TrialEncode, rd_lambda: float) -> None:
        self._planes, self._colour, self._alpha = planes, colour, alpha
        self._lead = alpha.guess(rd_lambda / planes.alpha_weight) - colour.guess(rd_lambda)  # of log rate

    def guess(self, rd_lambda: float) -> float:
        return self._colour.guess(rd_lambda)

    def estimate(self, log_rate: float) -> Curve:
        colour, alpha = self._colour.estimate(log_rate), self._alpha.estimate(log_rate + self._lead)
        return self._curve(log_rate, colour, alpha, colour.measured + self._added_by(alpha))

    def code(self, log_rate: float, aim: Aim | None = None) -> Coded:
        """Alpha goes first, so that the colour can be steered to what is left."""
        alpha = self._alpha.code(log_rate + self._lead)
        colour = self._colour.code(log_rate, aim and self._left(aim, alpha.curve))
        shot = replace(colour.shot, alpha=Alpha(alpha.shot, self._planes.matte, CLEAR_LEVEL, OPAQUE_LEVEL))
        return Coded(
            shot,
            self._curve(
                log_rate, colour.curve, alpha.curve, point_of(shot, _error(self._planes, shot, WHITE))
            ),
        )

    def _added_by(self, alpha: Curve) -> Point:
        shows = self._planes.shows_over(white(self._planes.source.full_range))
        return Point(alpha.coded.bytes, shows * alpha.measured.error)

    def _left(self, aim: Aim, alpha: Curve) -> Aim | None:
        """The colour alone tells nothing of the VMAF."""
        if isinstance(aim, SizeAim):
            return SizeAim(aim.bytes - self._added_by(alpha).bytes)
        return ErrorAim(aim.error - self._added_by(alpha).error) if isinstance(aim, ErrorAim) else None

    def _curve(self, log_rate: float, colour: Curve, alpha: Curve, measured: Point) -> Curve:
        """The knob turns on for as long as either plane can follow it."""
        own, other = colour.range, Range(*(end - self._lead for end in alpha.range))
        both = Range(min(own.coarsest, other.coarsest), max(own.finest, other.finest))
        reached = colour.log_rate if own.clip(log_rate) == log_rate else both.clip(log_rate)
        coded = colour.coded + Point(alpha.coded.bytes, self._planes.alpha_weight * alpha.coded.error)
        return Curve(reached, measured, coded, colour.power, both)


def choose_planes(footage: Footage, preset: Preset) -> Planes | None:
    """Choose a transparent shot's matte, by coding a few frames over each. An opaque shot has none."""
    if not is_transparent(footage):
        return None
    start, rd_lambda = max(len(footage) - TRIED_FRAMES, 0) // 2, lambda_of_quality(DEFAULT_QUALITY)
    some = footage.excerpt(start, min(start + TRIED_FRAMES, len(footage)))
    quick = replace(preset, plain_av1=preset.trial_av1)

    def cost(matte: Levels) -> float:
        planes = Planes(some, matte)
        trial = plain_trial(planes, 1, rd_lambda, quick)
        coded = trial.code(trial.guess(rd_lambda))
        return coded.curve.measured.cost(rd_lambda) + FRINGE_SHARE * _error(planes, coded.shot, BLACK)

    return Planes(footage, min(mattes_to_try(footage), key=cost))


def plain_trial(planes: Planes, density: float, rd_lambda: float, preset: Preset) -> TrialEncode:
    colour, alpha = (PlainTrialEncode(plane, density, preset) for plane in (planes.colour, planes.alpha))
    return TransparentTrialEncode(planes, colour, alpha, rd_lambda)


def _error(planes: Planes, shot: Shot, background: Colour) -> float:
    """The planes' errors do not simply add, so the shot is decoded."""
    shown = VideoFormat(planes.source.shown or planes.source.size, full_range=planes.source.full_range)
    footage = planes.over(colour_levels(background, shown))
    reel = Reel(shown, even_timing(len(footage), Fraction(1)), (shot,), EncoderFigures(0, 0))
    return sum(footage.error(*pair) for pair in enumerate(Decoder(reel, matte=background).pictures()))
