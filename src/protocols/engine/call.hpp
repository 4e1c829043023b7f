#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace secdtd {

enum class Primitive : std::uint8_t {
  compare,
  multiplex,
  convert_bit,
  multiply,
  extend,
  truncate,
  lookup,
  open,
  reveal,
  weight_product,
  share_product,
  // Lean arithmetic adds these.
  all_of,
  square,
  scale,
  weight_scale,
  select_piece,
  weigh_terms,
  // A decoder's cached steps add this.
  masked_product,
};

inline constexpr std::array<std::string_view, 18> all_primitive_names{
    "compare", "multiplex", "convert_bit",  "multiply",       "extend",        "truncate",
    "lookup",  "open",      "reveal",       "weight_product", "share_product", "all_of",
    "square",  "scale",     "weight_scale", "select_piece",   "weigh_terms",   "masked_product"};

/// Those of exact arithmetic, which every framework can price and a user's recipe can replace.
inline constexpr auto primitive_names = [] {
  std::array<std::string_view, static_cast<std::size_t>(Primitive::all_of)> names;
  std::copy_n(all_primitive_names.begin(), names.size(), names.begin());
  return names;
}();

constexpr bool is_lean(Primitive primitive) { return primitive >= Primitive::all_of; }

constexpr std::string_view name_of(Primitive primitive) {
  return all_primitive_names.at(static_cast<std::size_t>(primitive));
}

/// One batched call of a primitive: all that a cost model needs to price it.
struct Call {
  Primitive primitive = Primitive::compare;
  std::size_t count = 0;  ///< elements; for multiplex and the products, rows
  int bits = 0;           ///< the ring of the first operand; for products with weights, the bits of a weight
  int out_bits = 0;       ///< the ring of the result; for lookup, the bits of an entry
  std::size_t width = 1;  ///< elements in a row of the result
  std::size_t inner = 1;  ///< matrix products: the dimension that is summed over; select_piece: the pieces
  std::size_t batch = 1;  ///< matrix products: how many
  int dropped_bits = 0;   ///< scale and weight_scale: the low bits of the product that are never computed

  bool operator==(const Call&) const = default;
};

/// Such as "multiply, 128 x 768, 27 to 52 bits".
std::string to_text(const Call& call);

struct StageLabel {
  std::string name;
  std::size_t layer = 0;
  std::size_t tokens = 0;

  bool operator==(const StageLabel&) const = default;
};

/// The stage for work that needs no input, and is reported apart from the total.
inline constexpr std::string_view setup_stage = "setup";

/// The stage for work that one query needs and that can come before its input. It counts in the total.
inline constexpr std::string_view offline_stage = "offline";

/// Whether the offline stage can provide for a stage. How long a selection runs depends on the data.
inline bool is_foreseen(const StageLabel& label) { return label.name != setup_stage && label.name != "select"; }

struct StageCalls {
  StageLabel label;
  std::vector<Call> calls;

  bool operator==(const StageCalls&) const = default;
};

/// A stage of one call.
inline StageCalls stage_of(StageLabel label, const Call& call) {
  StageCalls stage{std::move(label)};
  stage.calls.push_back(call);
  return stage;
}

}  // namespace secdtd
