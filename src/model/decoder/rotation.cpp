#include "model/decoder/rotation.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/errors.hpp"
#include "model/checkpoint_folder.hpp"

// Frequencies and angles are rounded to single precision where transformers rounds them: at late positions that shows.
namespace secdtd {
namespace {

constexpr double full_turn = 2 * std::numbers::pi;

double positive(const JsonValue& value) { return value.number(1e-6, 1e12); }

double positive_or(const JsonValue& object, std::string_view key, double fallback) {
  const auto value = object.find(key);
  return value && !value->is_zero() ? positive(*value) : fallback;
}

/// Slows a frequency by `factor`, but for the share `unchanged` of it.
void stretch(float& frequency, double factor, double unchanged) {
  const double share = std::clamp(unchanged, 0.0, 1.0);
  frequency = static_cast<float>(frequency * (share + (1 - share) / factor));
}

/// Llama 3.1 slows the pairs that turned only a few times within the first context.
void scale_as_llama3(Rotation& rotation, const JsonValue& settings, double first_context) {
  const double factor = positive(settings.at("factor"));
  const double low = positive(settings.at("low_freq_factor"));
  const double high = positive(settings.at("high_freq_factor"));
  if (high <= low) settings.at("high_freq_factor").reject("is not above the low_freq_factor");
  for (float& frequency : rotation.frequencies)
    stretch(frequency, factor, (first_context * frequency / full_turn - low) / (high - low));
}

/// YaRN (Peng et al. 2023) does likewise by a pair's index, and sharpens attention.
void scale_as_yarn(Rotation& rotation, const JsonValue& settings, double base, double first_context, double context) {
  const double factor = positive_or(settings, "factor", context / first_context);
  const auto pairs = static_cast<double>(rotation.frequencies.size());
  const auto pair_that_turns = [&](double times) {
    return pairs * std::log(first_context / (times * full_turn)) / std::log(base);
  };
  double low = pair_that_turns(positive_or(settings, "beta_fast", 32));
  double high = pair_that_turns(positive_or(settings, "beta_slow", 1));
  if (flag_or(settings, "truncate", true)) {
    low = std::floor(low);
    high = std::ceil(high);
  }
  low = std::max(low, 0.0);
  high = std::min(high, 2 * pairs - 1);
  for (std::size_t pair = 0; pair < rotation.frequencies.size(); ++pair) {
    stretch(rotation.frequencies[pair], factor,
            1 - (static_cast<double>(pair) - low) / (high == low ? 0.001 : high - low));
  }
  const auto gain = [&](double weight) { return factor <= 1 ? 1 : 0.1 * weight * std::log(factor) + 1; };
  const double own = positive_or(settings, "mscale", 0);
  const double of_all = positive_or(settings, "mscale_all_dim", 0);
  const auto given = settings.find("attention_factor");
  const double usual = own > 0 && of_all > 0 ? gain(own) / gain(of_all) : gain(1);
  rotation.amplitude = static_cast<float>(given ? positive(*given) : usual);
}

std::optional<JsonValue> find_settings(const JsonValue& config) {
  const auto older = config.find("rope_scaling");
  auto settings = older && !older->keys().empty() ? older : config.find("rope_parameters");
  for (const std::string& key : settings ? settings->keys() : std::vector<std::string>{}) {
    const auto value = settings->find(key);
    if (value && (value->is_object() || key == "mrope_section"))
      value->reject("is not supported: all layers and columns must have the same RoPE");
  }
  return settings;
}

}  // namespace

Rotation read_rotation(const JsonValue& config, const ModelShape& shape) {
  const std::optional<JsonValue> settings = find_settings(config);
  const auto inner_or_outer = [&](std::string_view key) {
    return settings && settings->find(key) ? settings->find(key) : config.find(key);
  };
  if (const auto share = inner_or_outer("partial_rotary_factor"); share && share->number(0, 1) != 1)
    share->reject("is not supported: RoPE must turn whole heads");
  if (flag_or(config, "rope_interleaved", false))
    config.at("rope_interleaved").reject("is not supported: RoPE must pair the two halves of a head");
  const std::size_t size = shape.head_size();
  if (size % 2 != 0) throw InputError("{}: RoPE cannot pair the {} columns of a head", config.where(), size);

  const auto given_base = inner_or_outer("rope_theta");
  const double usual_base = shape.family == "smollm3" ? 2e6 : 1e4;
  const double base = given_base ? given_base->number(1.001, 1e12) : usual_base;
  Rotation rotation;
  for (std::size_t column = 0; column < size; column += 2) {
    rotation.frequencies.push_back(
        1 / std::pow(static_cast<float>(base), static_cast<float>(column) / static_cast<float>(size)));
  }

  if (!settings) return rotation;
  const auto type = settings->find("rope_type") ? settings->find("rope_type") : settings->find("type");
  // "dynamic" changes nothing within the context, and longer texts are refused.
  if (!type || type->text() == "default" || type->text() == "dynamic") return rotation;
  constexpr std::string_view first_key = "original_max_position_embeddings";
  const auto context = static_cast<double>(shape.positions);
  const double first_context = positive_or(config, first_key, positive_or(*settings, first_key, context));
  if (type->text() == "linear") {
    for (float& frequency : rotation.frequencies) stretch(frequency, positive(settings->at("factor")), 0);
  } else if (type->text() == "llama3") {
    scale_as_llama3(rotation, *settings, first_context);
  } else if (type->text() == "yarn") {
    scale_as_yarn(rotation, *settings, base, first_context, context);
  } else {
    type->reject("is not supported: RoPE must be default, linear, dynamic, llama3 or yarn");
  }
  return rotation;
}

Matrix rotation_table(const Rotation& rotation, std::span<const std::size_t> positions) {
  const std::size_t pairs = rotation.frequencies.size();
  Matrix table{positions.size(), 2 * pairs, std::vector<float>(positions.size() * 2 * pairs)};
  for (std::size_t row = 0; row < table.rows; ++row) {
    for (std::size_t pair = 0; pair < pairs; ++pair) {
      const float angle = static_cast<float>(positions[row]) * rotation.frequencies[pair];
      table.values[row * table.columns + pair] = rotation.amplitude * std::cos(angle);
      table.values[row * table.columns + pairs + pair] = rotation.amplitude * std::sin(angle);
    }
  }
  return table;
}

}  // namespace secdtd
