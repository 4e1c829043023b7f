#pragma once

#include <span>

#include "model/decoder/weights.hpp"

namespace secdtd {

/// From `rope_theta`, and `rope_scaling` or `rope_parameters`. Throws InputError for a setting that is not supported.
Rotation read_rotation(const JsonValue& config, const ModelShape& shape);

/// A row for each position: the cosines of its angles, and then their sines, times the amplitude.
Matrix rotation_table(const Rotation& rotation, std::span<const std::size_t> positions);

}  // namespace secdtd
