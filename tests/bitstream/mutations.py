"""Damage that checksums cannot see, and the property that must survive it."""

import warnings
from dataclasses import replace
from zlib import crc32

from meshreel.bitstream import read_reel, summarize
from meshreel.bitstream.container import (
    CHECKSUM_BYTES,
    LEAD_BYTES,
    Chunk,
    Kind,
    read_container,
    write_container,
)
from meshreel.bitstream.fields import Fields, pack
from meshreel.bitstream.parts import each_part, write_part
from meshreel.bitstream.payloads import join_parts, split_parts
from meshreel.decoder.drawing import Decoder
from meshreel.scene.reel import ModelShot
from meshreel.support.errors import FormatError

MOST_PIXELS_DRAWN = 1 << 18  # larger frames are legal, and only slower


def unpacked(data):
    container = read_container(data)
    return container.description, [Chunk(e.kind, len(e.frames), e.payload(data)) for e in container.entries]


def with_header(data, change):
    """Change the header's bytes, and repair its checksum."""
    fields = Fields(data, LEAD_BYTES)
    head = data[:LEAD_BYTES] + pack(change(fields.binary("the header")))
    return head + crc32(head).to_bytes(CHECKSUM_BYTES, "big") + fields.rest()[CHECKSUM_BYTES:]


def mutated(data, random, mutate):
    """Pass one part of a file through `mutate`, and repair the lengths and checksums around it."""
    target = random.choice(["header", "description", "chunk", "mesh", "mesh", "cameras", "mapping", "layer"])
    if target == "header":
        return with_header(data, mutate)
    description, chunks = unpacked(data)
    index = random.randrange(len(chunks))
    chunk = chunks[index]
    if target == "description":
        description = mutate(description)
    elif target != "chunk" and chunk.kind == Kind.LAYERED_SHOT and chunk.payload:
        chunks[index] = replace(chunk, payload=_mutated_part(chunk.payload, random, mutate))
    elif target != "chunk" and chunk.kind == Kind.SHOT_WITH_ALPHA:
        fields = Fields(chunk.payload)
        colour = pack(fields.integer("the kind", 0, 2), fields.binary("the colour"))
        chunks[index] = replace(chunk, payload=colour + _mutated_part(fields.rest(), random, mutate))
    elif target == "chunk" or chunk.kind != Kind.MODEL_SHOT:
        chunks[index] = replace(chunk, payload=mutate(chunk.payload))
    else:
        parts = split_parts(chunk)
        if target == "layer":
            videos = [parts.pictures, *parts.residuals]
            layer = random.randrange(len(videos))
            videos[layer] = replace(videos[layer], data=mutate(videos[layer].data))
            parts = replace(parts, pictures=videos[0], residuals=tuple(videos[1:]))
        else:
            parts = replace(parts, **{target: mutate(getattr(parts, target))})
        chunks[index] = join_parts(parts, chunk.frame_count)
    return write_container(description, chunks)


def _mutated_part(payload, random, mutate):
    parts = list(each_part(payload))
    for place in random.sample(range(len(parts)), min(len(parts), 1)):
        parts[place] = parts[place][0], mutate(parts[place][1])
    return b"".join(write_part(*part) for part in parts)


def plays(data):
    """Return whether the file is drawn or refused. Any other error, and any numeric warning, escapes."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            summarize(data)
            reel = read_reel(data)
            shots = [*reel.shots, *(shot.alpha.shot for shot in reel.shots if shot.alpha)]
            sizes = [reel.format.size, *(shot.pictures.size for shot in shots)]
            if all(size.width * size.height <= MOST_PIXELS_DRAWN for size in sizes):
                for picture in Decoder(reel, "cpu").pictures(_some_frames(reel)):
                    assert picture.size == reel.format.size
        except FormatError as error:
            assert str(error) and "\n" not in str(error)
            return False
    return True


def _some_frames(reel):
    start = 0
    for shot in reel.shots:
        middle = {shot.frame_count // 3} if isinstance(shot, ModelShot) else set()
        yield from (start + frame for frame in sorted(middle | {shot.frame_count - 1}))
        start += shot.frame_count
