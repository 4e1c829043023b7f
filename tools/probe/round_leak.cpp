// Measures what the number of OMSel's rounds tells about a text's real length, for docs/security.md.
//
//     round_leak CHECKPOINT TEXTS TOKENS RUNS
//
// Cuts RUNS lines of the file TEXTS to each length from 3 to TOKENS, pads them to TOKENS, and halves them at the first
// layer. The clear engine stands in for the two parties.

#include <algorithm>
#include <cmath>
#include <map>
#include <random>

#include "base/files.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "inference/secure_model.hpp"
#include "model/checkpoint.hpp"
#include "model/layer.hpp"
#include "model/tokenizer.hpp"
#include "protocols/engine/clear_engine.hpp"

namespace {

using namespace secdtd;

constexpr std::size_t shortest = 3;

struct Sample {
  std::size_t length;
  std::size_t rounds;
};

std::size_t rounds_of(const ModelWeights& weights, const EncodedText& text, std::uint64_t seed) {
  const std::size_t tokens = text.ids.size();
  const EmbeddedText embedded{embed(weights, text), text.real_tokens};
  ClearEngine engine(make_seeds(seed), Arithmetic::lean);
  engine.begin_stage({std::string(setup_stage)});
  std::size_t rounds = 0;
  run_model(engine, public_model(weights, tokens, {ScheduledDrop{ceil_div(tokens, 2), {}}}), {&weights, &embedded},
            [&](std::size_t, LayerShares& layer) { rounds = layer.decision.value().selection.rounds; });
  return rounds;
}

std::vector<Sample> take_samples(const std::string& checkpoint, const std::string& file, std::size_t tokens,
                                 std::size_t runs) {
  ModelWeights weights = load_checkpoint(checkpoint);
  weights.shape.layers = 1;
  const Tokenizer tokenizer = Tokenizer::load(checkpoint);
  const std::int32_t padding = tokenizer.encode("", std::nullopt, shortest).ids.back();
  const TextFile texts = read_text_file(file, {100'000'000});
  std::vector<std::string_view> lines = split(texts.text, '\n');
  std::erase_if(lines, [&](std::string_view line) { return !tokenizer.encode(line, std::nullopt, tokens).truncated; });
  if (lines.empty()) throw InputError("{}: no line has more than {} tokens", file, tokens);

  std::vector<Sample> samples;
  for (std::size_t length = shortest; length <= tokens; ++length) {
    for (std::size_t run = 0; run < runs; ++run) {
      EncodedText text = tokenizer.encode(lines[samples.size() % lines.size()], std::nullopt, length);
      text.ids.resize(tokens, padding);
      text.segments.resize(tokens, 0);
      samples.push_back({length, rounds_of(weights, text, samples.size())});
    }
  }
  return samples;
}

/// Between length and rounds, in bits, from their frequencies.
double mutual_information(const std::vector<Sample>& samples) {
  std::map<std::size_t, double> lengths;
  std::map<std::size_t, double> rounds;
  std::map<std::pair<std::size_t, std::size_t>, double> both;
  const double share = 1 / static_cast<double>(samples.size());
  for (const Sample& sample : samples) {
    lengths[sample.length] += share;
    rounds[sample.rounds] += share;
    both[{sample.length, sample.rounds}] += share;
  }
  double bits = 0;
  for (const auto& [pair, joint] : both) bits += joint * std::log2(joint / lengths[pair.first] / rounds[pair.second]);
  return bits;
}

/// What that estimate gives where nothing leaks, because the samples are few.
double bias_of_estimate(std::vector<Sample> samples) {
  constexpr int shuffles = 100;
  std::mt19937_64 random(1);
  double sum = 0;
  for (int shuffle = 0; shuffle < shuffles; ++shuffle) {
    for (std::size_t i = samples.size() - 1; i > 0; --i)
      std::swap(samples[i].rounds, samples[random() % (i + 1)].rounds);
    sum += mutual_information(samples);
  }
  return sum / shuffles;
}

void print(const std::vector<Sample>& samples) {
  std::map<std::size_t, std::map<std::size_t, std::size_t>> counts;
  for (const Sample& sample : samples) ++counts[sample.length][sample.rounds];
  fmt::print("length,rounds,runs\n");
  for (const auto& [length, by_rounds] : counts) {
    for (const auto& [rounds, runs] : by_rounds) fmt::print("{},{},{}\n", length, rounds, runs);
  }
  fmt::print(stderr, "mutual information: {:.2f} of the length's {:.2f} bits, and {:.2f} with the rounds shuffled\n",
             mutual_information(samples), std::log2(counts.size()), bias_of_estimate(samples));
}

}  // namespace

int main(int argc, char** argv) {
  try {
    if (argc != 5) throw InputError("usage: round_leak CHECKPOINT TEXTS TOKENS RUNS");
    print(take_samples(argv[1], argv[2], parse_count(argv[3], "TOKENS", shortest, 512),
                       parse_count(argv[4], "RUNS", 1, 100'000)));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
