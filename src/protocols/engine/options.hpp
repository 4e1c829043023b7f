#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace secdtd {

/// `exact` computes what the clear engine does, to the bit. `lean` lets each party round its own share, which costs a
/// step or two of error and saves most of the bytes and flights.
enum class Arithmetic : std::uint8_t { exact, lean };

constexpr std::string_view name_of(Arithmetic arithmetic) { return arithmetic == Arithmetic::lean ? "lean" : "exact"; }

/// Where oblivious transfers come from. SoftSpoken takes less CPU time, and silent OT far fewer bytes and half the
/// flights. The other trades of CPU time for traffic, such as packing replies, follow this choice.
enum class OtKind : std::uint8_t { softspoken, silent };
inline constexpr std::array<std::string_view, 2> ot_kind_names{"softspoken", "silent"};

constexpr std::string_view name_of(OtKind kind) { return ot_kind_names.at(static_cast<std::size_t>(kind)); }

/// How the two-party engine runs. The parties must agree on all but the threads.
struct ProtocolOptions {
  Arithmetic arithmetic = Arithmetic::exact;
  OtKind ot = OtKind::softspoken;
  std::size_t threads = 1;

  bool operator==(const ProtocolOptions&) const = default;
};

}  // namespace secdtd
