#include "inference/score_selection.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <set>

#include "base/text.hpp"
#include "base/written_number.hpp"

namespace secdtd {
namespace {

constexpr int widest_ring = 50;
constexpr std::size_t most_heading_lines = 3;

struct Line {
  std::size_t number;
  std::string text;
};

/// Without the quotes and empty cells that a spreadsheet adds.
std::vector<Line> content_lines(const TextFile& file) {
  std::vector<Line> lines;
  std::size_t number = 0;
  for (std::string_view text : split(file.text, '\n')) {
    ++number;
    text = text.substr(0, text.find_last_not_of(",; \t") + 1);
    if (text.size() >= 2 && text.front() == '"' && text.back() == '"') text = trim(text.substr(1, text.size() - 2));
    if (text.empty() || text.starts_with('#')) continue;
    lines.push_back({number, std::string(text)});
    if (lines.size() > most_scores + most_heading_lines) break;
  }
  return lines;
}

bool is_heading(std::string_view text) {
  const std::string lowered = lower_case(text);
  return std::isalpha(static_cast<unsigned char>(text.front())) != 0 && lowered != "nan" && lowered != "inf" &&
         lowered != "infinity";
}

std::int64_t quantise(double score, int exponent, int bits) {
  const double limit = std::ldexp(1.0, bits - 2);
  return std::llround(std::clamp(std::ldexp(score, -exponent), -limit, limit - 1));
}

}  // namespace

ScoreFile read_scores(const TextFile& file) {
  std::vector<Line> all = content_lines(file);
  std::span<Line> lines = all;
  ScoreFile result;
  for (; lines.size() > 1 && result.warnings.size() < most_heading_lines && is_heading(lines.front().text);
       lines = lines.subspan(1)) {
    result.warnings.push_back(fmt::format("{}: line {}: {} is taken as a heading", file.name, lines.front().number,
                                          quote(lines.front().text)));
  }
  if (lines.empty()) throw InputError("{}: has no scores; it needs one number a line", file.name);
  if (lines.size() > most_scores) throw InputError("{}: has more than the limit of {} scores", file.name, most_scores);

  // "1,234" alone could be either; "0,234" or "0.5" in the same file settles it.
  MarksShown marks;
  for (const Line& line : lines) marks.add(line.text);
  const DecimalMark mark = marks.only().value_or(DecimalMark::point);
  if (mark == DecimalMark::comma)
    result.warnings.push_back(fmt::format("{}: commas are taken as decimal points", file.name));
  for (const Line& line : lines) {
    const std::string where = fmt::format("{}: line {}", file.name, line.number);
    const std::optional<WrittenNumber> score = read_number(line.text, marks.only(), where);
    if (!score || !score->unit.empty() || score != read_number(line.text, mark)) {
      throw InputError("{}: {} is not a finite number{}", where, quote(line.text),
                       line.text.find(',') == std::string::npos
                           ? ""
                           : "; write one number a line, with a decimal point and no commas");
    }
    result.scores.push_back(score->value);
  }
  return result;
}

EncodedScores encode_scores(const std::vector<double>& scores) {
  EncodedScores encoded{.bits = std::min(widest_ring, most_score_bits(scores.size())), .merged = scores.size()};
  const std::set<double> distinct_set(scores.begin(), scores.end());
  const std::vector<double> distinct(distinct_set.begin(), distinct_set.end());
  // Each candidate is the finest resolution at which some score still fits. The widest range comes first.
  std::set<int, std::greater<>> exponents;
  for (const double score : distinct) {
    if (score != 0 || distinct.size() == 1)
      exponents.insert(std::max((score == 0 ? 0 : std::ilogb(score)) + 3 - encoded.bits, -1074));
  }
  int best = 0;
  for (const int exponent : exponents) {
    std::size_t merged = 0;
    for (std::size_t i = 1; i < distinct.size(); ++i) {
      merged +=
          quantise(distinct[i - 1], exponent, encoded.bits) == quantise(distinct[i], exponent, encoded.bits) ? 1 : 0;
    }
    if (merged < encoded.merged) best = exponent;
    encoded.merged = std::min(encoded.merged, merged);
    if (merged == 0) break;
  }
  encoded.resolution = std::ldexp(1.0, best);
  for (const double score : scores) {
    encoded.values.push_back(quantise(score, best, encoded.bits));
    encoded.saturated += std::abs(std::ldexp(score, -best)) > std::ldexp(1.0, encoded.bits - 2) ? 1 : 0;
  }
  return encoded;
}

PerParty<std::vector<std::int64_t>> split_into_shares(const std::vector<std::int64_t>& values, Random& random) {
  std::vector<Word> masks(values.size());
  random.fill(masks);
  PerParty<std::vector<std::int64_t>> shares{{masks.begin(), masks.end()}, values};
  for (std::size_t i = 0; i < values.size(); ++i)
    shares.client[i] = static_cast<std::int64_t>(static_cast<Word>(values[i]) - masks[i]);
  return shares;
}

Shares input_shares(Engine& engine, const PerParty<std::vector<std::int64_t>>& shares, int bits) {
  const auto share_of = [&](Party owner) {
    return engine.input(owner, shares[owner].size(), bits, [&] { return shares[owner]; });
  };
  return share_of(Party::server) + share_of(Party::client);
}

SelectionRun select_on_shares(const EncodedScores& scores, std::size_t keep, SelectSettings settings,
                              const RunOptions& options) {
  Random random(derive_key("sharing", options.seeds.server ^ options.seeds.client));
  const auto shares = split_into_shares(scores.values, random);
  const std::size_t count = scores.values.size();
  PerParty<Selection> selections;
  SelectionRun run;
  run.measurement = run_both(options, [&](TwoPartyEngine& engine) {
    const Selector selector(engine, count, keep, settings);
    engine.begin_stage({"select", 0, count});
    selections[engine.self()] = selector.select(engine, input_shares(engine, shares, scores.bits));
  });

  run.kept = marked_positions(selections.server.keep, selections.client.keep);
  run.counts = selections.client;
  run.comparisons_in_play = run.counts.comparisons - count * run.counts.in_play.size();
  for (std::size_t round = 0; round < run.counts.in_play.size(); ++round) {
    run.comparisons_in_play += reconstruct(selections.server.in_play[round], selections.client.in_play[round]).front();
  }
  return run;
}

}  // namespace secdtd
