#pragma once

#include <array>
#include <optional>
#include <string>

#include "model/drop_plan.hpp"
#include "model/layer.hpp"
#include "protocols/drop/token_drop.hpp"

namespace secdtd {

/// The protocols' scorings, and then the controls. `truncate` drops nothing, but cuts the text to the plan's last
/// length.
enum class Method : std::uint8_t { mcn, word_elimination, attention, spread, random, truncate };
inline constexpr std::array<std::string_view, 6> method_names{"mcn", "we", "attention", "spread", "random", "truncate"};

constexpr std::string_view name_of(Method method) { return method_names.at(static_cast<std::size_t>(method)); }
constexpr bool is_control(Method method) { return method >= Method::random; }
constexpr Method method_of(Scoring scoring) { return static_cast<Method>(scoring); }

/// One way to run a model: where it drops, and how it chooses.
struct Variant {
  DropPlan plan;
  Method method = Method::mcn;
  McnParameters mcn;
  bool above_mean = false;  ///< a dropping layer keeps what scores at least the mean, however many those are

  /// Nothing if no protocol does this.
  [[nodiscard]] std::optional<Scoring> scoring() const;
  /// The method, and those settings that are not its defaults.
  [[nodiscard]] std::string name() const;
};

/// What the layer at `index` does to a text of which `rows` are left. Only `random` reads the seed.
LayerDrop layer_drop(const Variant& variant, std::size_t index, std::size_t rows, std::uint64_t seed);

}  // namespace secdtd
