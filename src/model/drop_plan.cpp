#include "model/drop_plan.hpp"

#include <map>
#include <optional>

#include "base/arithmetic.hpp"
#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/shape.hpp"

namespace secdtd {
namespace {

/// By layer: the tokens to keep, or nothing for half.
using Drops = std::map<std::size_t, std::optional<std::size_t>>;

Drops parse_drops(std::string_view text, std::size_t layers) {
  Drops drops;
  for (const std::string_view item : split(text, ',')) {
    const std::size_t colon = item.find(':');
    const std::size_t layer =
        parse_count(item.substr(0, colon), fmt::format("--drop-layers (the model has {} layers)", layers), 1, layers);
    std::optional<std::size_t> kept;
    if (colon != std::string_view::npos) {
      kept = parse_count(item.substr(colon + 1), fmt::format("--drop-layers: tokens kept at layer {}", layer), 1,
                         most_tokens);
    }
    if (!drops.emplace(layer, kept).second) {
      throw InputError("--drop-layers: {} names layer {} twice", quote(text), layer);
    }
  }
  return drops;
}

Drops published_drops(DropScheme scheme, std::size_t tokens) {
  if (scheme == DropScheme::word_elimination) return {{1, std::nullopt}};
  if (scheme == DropScheme::cipherprune) {
    // What is left of 128 tokens after each layer of BERT-base, from CipherPrune's README.
    Drops drops;
    for (const std::size_t kept : {55, 54, 52, 49, 45, 24, 14, 5, 2, 1}) {
      drops.emplace(drops.size() + 1, ceil_div(kept * tokens, 128));
    }
    return drops;
  }
  return {{1, std::nullopt}, {5, std::nullopt}, {8, std::nullopt}};
}

}  // namespace

std::string DropPlan::to_text() const {
  std::vector<std::string> drops;
  for (std::size_t i = 0; i < layers.size(); ++i) {
    if (layers[i].drops()) drops.push_back(fmt::format("{}:{}", i + 1, layers[i].kept));
  }
  return join(drops, ",");
}

DropPlan plan_without_drop(std::size_t tokens, std::size_t layers) {
  return {DropScheme::none, std::vector<LayerTokens>(layers, {tokens, tokens})};
}

DropPlan make_drop_plan(DropScheme scheme, std::string_view drop_layers, std::size_t tokens, std::size_t layers) {
  const Drops drops = drop_layers.empty() ? published_drops(scheme, tokens) : parse_drops(drop_layers, layers);
  if (scheme == DropScheme::none) return plan_without_drop(tokens, layers);
  DropPlan plan{scheme, {}};
  for (std::size_t layer = 1; layer <= layers; ++layer) {
    std::size_t kept = tokens;
    if (const auto drop = drops.find(layer); drop != drops.end()) {
      kept = drop->second.value_or(ceil_div(tokens, 2));
      if (kept > tokens) {
        throw InputError("--drop-layers: layer {} cannot keep {} tokens, as only {} reach it", layer, kept, tokens);
      }
      if (tokens == 1 && !drop->second) {
        throw InputError("{}: layer {} cannot halve the one token that reaches it",
                         drop_layers.empty()
                             ? "the scheme's published plan does not fit so few tokens; give --drop-layers"
                             : "--drop-layers",
                         layer);
      }
    }
    plan.layers.push_back({tokens, kept});
    tokens = kept;
  }
  return plan;
}

}  // namespace secdtd
