#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "model/weights.hpp"

// Which tokens of a prompt a decoder's layer keeps. docs/accuracy.md has the reasons, and docs/findings.md the
// measurements.
namespace secdtd {

/// The score, and then the controls: a random choice, and the most recent tokens.
enum class CausalMethod : std::uint8_t { causal, random, recent };
inline constexpr std::array<std::string_view, 3> causal_method_names{"causal", "random", "recent"};

constexpr std::string_view name_of(CausalMethod method) {
  return causal_method_names.at(static_cast<std::size_t>(method));
}

struct CausalSettings {
  CausalMethod method = CausalMethod::causal;
  std::optional<std::size_t> keep_first;  ///< by default 4, or a third of the kept tokens if that is less
  std::optional<std::size_t> keep_last;   ///< by default a third of the kept tokens
  std::uint64_t seed = 1;                 ///< only `random` reads it

  bool operator==(const CausalSettings&) const = default;
};

/// The tokens at both ends that stay without a score. Those between them are the candidates.
struct Protection {
  std::size_t first;
  std::size_t last;
};

bool has_room_for_ends(const CausalSettings& settings, std::size_t kept);
/// Throws InputError if so many kept tokens have no room for both ends.
Protection protection_of(const CausalSettings& settings, std::size_t kept);

inline constexpr std::size_t most_voting_queries = 32;
inline constexpr std::size_t score_neighbours = 3;  ///< on either side

/// For each candidate, the sum of its attention logits over all heads and the last protected queries, which all see
/// every candidate. That is one product of the summed queries with the keys. Each score then takes in its neighbours',
/// as in SnapKV (Li et al. 2024), so that phrases survive whole; at the ends the outermost candidate stands in.
///
/// `queries` and `keys` have a row for each token with the heads side by side, scaled and rotated.
std::vector<double> causal_scores(const Matrix& queries, const Matrix& keys, std::size_t head_size, Protection ends);

/// What a control ranks the candidates by. `layer` gives each layer its own random draw.
std::vector<double> control_scores(const CausalSettings& settings, std::size_t candidates, std::size_t layer);

/// The ascending rows of both ends and of the best candidates, `kept` in all. The earlier wins a tie.
std::vector<std::size_t> kept_rows(const std::vector<double>& scores, Protection ends, std::size_t kept);

}  // namespace secdtd
