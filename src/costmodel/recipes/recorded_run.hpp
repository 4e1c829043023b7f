#pragma once

#include "costmodel/cost_model.hpp"
#include "costmodel/recipes/recipe.hpp"
#include "trace/trace.hpp"

namespace secdtd::recipes {

/// A trace, or one stage of it, as the price of an operator or a primitive.
class RecordedRun {
 public:
  /// Without `stage`, all but the set-up. `sizes` are those at which it ran, by the `known` names of a frame's slots.
  /// Throws InputError.
  RecordedRun(const TextFile& file, const std::optional<JsonValue>& stage, const std::optional<JsonValue>& sizes,
              std::span<const std::string> known);

  [[nodiscard]] bool is_at(const Frame& frame) const;
  /// With bytes and work multiplied, and on connections that are open already.
  [[nodiscard]] Stages scaled(double scale) const;

  [[nodiscard]] std::size_t steps() const { return steps_; }
  [[nodiscard]] Bytes bytes() const { return bytes_; }
  [[nodiscard]] Seconds cpu() const { return cpu_; }

  // For messages.
  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] std::string sizes() const;
  [[nodiscard]] std::string proportional_scale() const;

 private:
  void read_sizes(const JsonValue& sizes, std::span<const std::string> known);

  std::string name_;
  Stages stages_;
  std::vector<std::pair<std::size_t, double>> sizes_;  ///< by slot
  std::size_t steps_ = 0;
  Bytes bytes_;
  Seconds cpu_{};
};

}  // namespace secdtd::recipes
