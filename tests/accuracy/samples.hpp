#pragma once

#include <fmt/core.h>

#include <array>
#include <random>
#include <string>

namespace secdtd::testing {

/// From 2 to 13 words that the tiny checkpoints know.
inline std::string random_sentence(std::mt19937& random) {
  constexpr std::array words{"the", "cat", "dog", "sat", "on", "mat", "ran", "token", "drop", "very", "good", "bad"};
  std::string sentence = words.at(random() % words.size());
  for (std::size_t left = 1 + random() % 12; left > 0; --left)
    sentence += fmt::format(" {}", words.at(random() % words.size()));
  return sentence;
}

/// Pairs with random labels of 0, 1 or 2, which serve as MNLI's classes and as scores.
inline std::string random_pairs(std::size_t count, std::uint32_t seed = 1) {
  std::mt19937 random(seed);
  std::string text = "sentence1\tsentence2\tlabel\n";
  for (std::size_t row = 0; row < count; ++row) {
    text += random_sentence(random) + "\t";
    text += random_sentence(random) + "\t";
    text += fmt::format("{}\n", random() % 3);
  }
  return text;
}

}  // namespace secdtd::testing
