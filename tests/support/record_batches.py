"""Kafka record batches as a broker would send them."""

import struct

from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.util import calc_crc32c

CODECS = {"none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}
_CRC, _ATTRIBUTES, _CONTROL = 17, 21, 0x20


def record_batch(base, values, codec="none", producer=-1, timestamp=1000, key=None):
    """With a `producer`, the batch is part of its transaction."""
    epoch = min(producer, 0)
    builder = DefaultRecordBatchBuilder(2, CODECS[codec], producer >= 0, producer, epoch, epoch, 1 << 30)
    for delta, value in enumerate(values):
        builder.append(delta, timestamp * 1000, key, value, [])
    batch = builder.build()
    struct.pack_into(">q", batch, 0, base)
    return batch


def marker(base, producer, commit):
    batch = record_batch(base, [bytes(6)], producer=producer, key=struct.pack(">hh", 0, commit))
    batch[_ATTRIBUTES + 1] |= _CONTROL
    return with_new_checksum(batch)


def with_new_checksum(batch):
    struct.pack_into(">I", batch, _CRC, calc_crc32c(bytes(batch[_ATTRIBUTES:])))
    return batch
