#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "costmodel/recipes/expression.hpp"
#include "protocols/engine/call.hpp"

// What a framework file says of an operator or a primitive, once it is read. docs/frameworks/own-protocol.md has the
// format.
namespace secdtd::recipes {

/// The first places of a frame. Primitives have those up to `elements`, and operators those from `count` on.
enum class Size : std::uint8_t {
  out_bits,
  shift,
  width,
  count,
  bits,
  inner,
  batch,
  elements,
  rows,
  columns,
  heads,
  tokens,
  masked,
  unmasked,
  matrices,
  scaled_columns,
  sibling_columns,
  has_gain,
  reuses_input,
  after_drop,
  has_maxima,
};
inline constexpr std::array<std::string_view, 21> size_names{
    "out_bits", "shift",          "width",           "count",    "bits",         "inner",      "batch",
    "elements", "rows",           "columns",         "heads",    "tokens",       "masked",     "unmasked",
    "matrices", "scaled_columns", "sibling_columns", "has_gain", "reuses_input", "after_drop", "has_maxima"};

constexpr std::size_t slot_of(Size size) { return static_cast<std::size_t>(size); }

/// What a formula or a row of measurements can state. `bytes` is both directions in equal halves, and `cpu` is each
/// party's time.
enum class Figure : std::uint8_t {
  bytes,
  bytes_to_server,
  bytes_to_client,
  dealer_bytes,
  flights,
  cpu,
  server_cpu,
  client_cpu,
};
inline constexpr std::array<std::string_view, 8> figure_names{
    "bytes", "bytes_to_server", "bytes_to_client", "dealer_bytes", "flights", "cpu", "server_cpu", "client_cpu"};

struct Figures {
  std::array<double, figure_names.size()> values{};

  [[nodiscard]] double operator[](Figure figure) const { return values.at(static_cast<std::size_t>(figure)); }
  [[nodiscard]] double sent_by(Party party) const {
    return (*this)[Figure::bytes] / 2 +
           (*this)[party == Party::client ? Figure::bytes_to_server : Figure::bytes_to_client];
  }
  [[nodiscard]] double cpu_of(Party party) const {
    return (*this)[Figure::cpu] + (*this)[party == Party::server ? Figure::server_cpu : Figure::client_cpu];
  }
};

// The limits of one operator, or of one call of a primitive.
inline constexpr double most_bytes = 1e16;
inline constexpr double most_cpu_seconds = 1e9;
inline constexpr double most_elements = 1e15;
inline constexpr std::size_t most_flights = 50'000;
inline constexpr std::size_t most_base_calls = 5'000;
inline constexpr std::size_t most_steps = 200'000;
inline constexpr double most_captured_steps = 5e6;

constexpr double most_of(Figure figure) {
  return figure < Figure::flights ? most_bytes : figure == Figure::flights ? most_flights : most_cpu_seconds;
}

/// An expression, and the slot of a frame or the figure that it is for.
struct Binding {
  std::size_t slot;
  Expression value;
};

struct Definition;
class Measurements;
class RecordedRun;

/// What a step calls. Without a definition, the built-in framework prices it.
struct Callee {
  std::string name;
  bool is_operator = false;
  std::optional<Primitive> standard;
  const Definition* definition = nullptr;
};

struct Step {
  JsonValue source;
  std::vector<Binding> lets;  ///< each after those that it uses
  std::optional<Expression> condition;
  std::optional<Expression> repeats;
  std::optional<Expression> entrants;  ///< of a tournament
  std::size_t loop_slot = 0;           ///< holds the turn, and the next slot a tournament's pairs

  // A step has one of these five bodies, or none.
  std::vector<Step> steps;
  std::optional<Callee> callee;
  std::vector<Binding> figures;
  std::shared_ptr<const Measurements> measurements;
  std::shared_ptr<const RecordedRun> capture;

  std::optional<Expression> scale;  ///< of a capture, at sizes other than its own
  std::vector<Binding> arguments;   ///< for the callee's frame
  std::optional<Expression> threads;
  bool at_once = false;
  bool is_quoted = false;
  bool is_conversion = false;
  std::vector<Step> setup;
};

struct Definition {
  std::string name;
  std::vector<std::string> argument_names;  ///< a primitive's own, in the slots after the sizes
  std::vector<Binding> defaults;
  std::optional<Expression> checked;  ///< true at the sizes for which real runs have confirmed it
  Step body;
  std::size_t file = 0;  ///< of those that extend each other
  std::vector<const Definition*> calls;
  std::vector<std::string> notes;  ///< how it scales its captures
  std::size_t height = 0;          ///< the longest chain of calls that starts here
  bool has_setup = false;
  bool reads_maxima = false;
};

}  // namespace secdtd::recipes
