#pragma once

#include <optional>

#include "report/value.hpp"

// A value's number without its unit, as JSON has it.
namespace secdtd::python {

inline std::optional<std::uint64_t> count_in(const Value& value) {
  if (const auto* count = std::get_if<std::uint64_t>(&value.data)) return *count;
  if (const auto* size = std::get_if<Bytes>(&value.data)) return size->count;
  return std::nullopt;
}

inline std::optional<double> number_in(const Value& value) {
  if (const auto* number = std::get_if<double>(&value.data)) return *number;
  if (const auto* decimal = std::get_if<Decimal>(&value.data)) return decimal->value;
  if (const auto* time = std::get_if<Seconds>(&value.data)) return time->count();
  if (const auto* rounded = std::get_if<RoundedTime>(&value.data)) return rounded->time.count();
  if (const auto count = count_in(value)) return static_cast<double>(*count);
  return std::nullopt;
}

}  // namespace secdtd::python
