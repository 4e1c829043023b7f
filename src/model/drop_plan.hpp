#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace secdtd {

enum class DropScheme : std::uint8_t { none, secdtd, word_elimination, cipherprune, post_softmax };
inline constexpr std::array<std::string_view, 5> drop_scheme_names{"none", "secdtd", "we", "cipherprune",
                                                                   "post-softmax"};

constexpr std::string_view name_of(DropScheme scheme) { return drop_scheme_names.at(static_cast<std::size_t>(scheme)); }

/// The tokens that enter a layer and those that leave it.
struct LayerTokens {
  std::size_t in = 0;
  std::size_t kept = 0;

  [[nodiscard]] bool drops() const { return kept < in; }
  bool operator==(const LayerTokens&) const = default;
};

struct DropPlan {
  DropScheme scheme = DropScheme::none;
  std::vector<LayerTokens> layers;  ///< one for each layer of the model; layer 1 comes first

  [[nodiscard]] std::size_t tokens() const { return layers.front().in; }
  [[nodiscard]] bool drops() const { return layers.back().kept < tokens(); }
  /// The plan with every count spelt out, as `--drop-layers` takes it: "1:64,5:32".
  [[nodiscard]] std::string to_text() const;
};

DropPlan plan_without_drop(std::size_t tokens, std::size_t layers);

/// `drop_layers` is "1,5,8", which keeps half (rounded up) at each, or "1:56,2:48", which gives the counts. Left empty,
/// it is where the scheme's authors dropped, as far as the model reaches. Throws InputError for an impossible plan.
DropPlan make_drop_plan(DropScheme scheme, std::string_view drop_layers, std::size_t tokens, std::size_t layers);

}  // namespace secdtd
