#include "model/byte_pairs/tokenizer.hpp"

#include <fmt/format.h>

#include <map>
#include <queue>
#include <set>

#include "model/byte_pairs/rules.hpp"
#include "model/cut_at_tokens.hpp"
#include "model/words.hpp"

namespace secdtd {
namespace {

/// Joins neighbours again and again: the pair of the lowest rank first, and the leftmost among equals.
void merge_pairs(TokenIds& word, const BytePairRules& rules) {
  constexpr std::int32_t gone = -1;
  const std::size_t none = word.size();
  std::vector<std::size_t> before(word.size());
  std::vector<std::size_t> after(word.size());
  for (std::size_t at = 0; at < word.size(); ++at) {
    before[at] = at == 0 ? none : at - 1;
    after[at] = at + 1;
  }
  const auto merge_at = [&](std::size_t at) -> const Merge* {
    if (at == none || word[at] == gone || after[at] == none) return nullptr;
    const auto found = rules.merges.find(pair_key(word[at], word[after[at]]));
    return found == rules.merges.end() ? nullptr : &found->second;
  };
  using Candidate = std::pair<std::size_t, std::size_t>;
  std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> queue;
  const auto offer = [&](std::size_t at) {
    if (const Merge* merge = merge_at(at)) queue.emplace(merge->rank, at);
  };
  for (std::size_t at = 0; at < word.size(); ++at) offer(at);
  while (!queue.empty()) {
    const auto [rank, at] = queue.top();
    queue.pop();
    const Merge* merge = merge_at(at);
    // An earlier merge may have taken one of the two.
    if (merge == nullptr || merge->rank != rank) continue;
    word[at] = merge->id;
    word[after[at]] = gone;
    after[at] = after[after[at]];
    if (after[at] != none) before[after[at]] = at;
    offer(before[at]);
    offer(at);
  }
  std::erase(word, gone);
}

void append_word(std::string_view text, const BytePairRules& rules, TokenIds& ids) {
  if (rules.prefers_whole_words) {
    if (const auto whole = rules.ids.find(std::string(text)); whole != rules.ids.end()) {
      ids.push_back(whole->second);
      return;
    }
  }
  TokenIds word;
  bool after_unknown = false;
  for (const char byte : text) {
    const auto piece = rules.ids.find(std::string(1, byte));
    if (piece != rules.ids.end()) {
      word.push_back(piece->second);
    } else if (rules.unknown && !(after_unknown && rules.fuses_unknown)) {
      word.push_back(*rules.unknown);
    }
    after_unknown = piece == rules.ids.end();
  }
  merge_pairs(word, rules);
  ids.insert(ids.end(), word.begin(), word.end());
}

void append_words(std::string_view text, const BytePairRules& rules, TokenIds& ids) {
  std::vector<std::string_view> pieces{text};
  for (const SplitStep& step : rules.splits) {
    std::vector<std::string_view> finer;
    for (const std::string_view piece : pieces) step.pattern.split(piece, step.keeps_gaps, finer);
    pieces = std::move(finer);
  }
  for (const std::string_view piece : pieces) {
    const std::string spaced = std::string(rules.adds_space && !piece.starts_with(' ') ? " " : "").append(piece);
    std::vector<std::string_view> words;
    if (rules.word_pattern) {
      rules.word_pattern->split(spaced, true, words);
    } else {
      words.emplace_back(spaced);
    }
    for (const std::string_view word : words) append_word(word, rules, ids);
  }
}

}  // namespace

BytePairTokenizer BytePairTokenizer::load(const std::string& checkpoint) { return load(TokenizerConfig(checkpoint)); }

BytePairTokenizer BytePairTokenizer::load(const TokenizerConfig& config) {
  return BytePairTokenizer(std::make_shared<const BytePairRules>(read_byte_pair_files(config)));
}

TokenIds BytePairTokenizer::ids_of(std::string_view text) const {
  check_utf8(text);
  const BytePairRules& rules = *rules_;
  TokenIds ids;
  cut_at_tokens(text, rules.verbatim_tokens, ids, [&](std::string_view stretch) {
    cut_at_tokens(normalised(stretch, rules), rules.normalised_tokens, ids,
                  [&](std::string_view normal) { append_words(normal, rules, ids); });
  });
  return ids;
}

TokenIds BytePairTokenizer::encode(std::string_view text) const {
  TokenIds ids = ids_of(text);
  ids.insert(ids.begin(), opening().begin(), opening().end());
  ids.insert(ids.end(), closing().begin(), closing().end());
  return ids;
}

const TokenIds& BytePairTokenizer::opening() const { return rules_->opening; }

const TokenIds& BytePairTokenizer::closing() const { return rules_->closing; }

const TextLayout& BytePairTokenizer::layout() const { return rules_->layout; }

std::int32_t BytePairTokenizer::size() const { return static_cast<std::int32_t>(rules_->bytes.size()); }

std::string BytePairTokenizer::settings() const {
  const BytePairRules& rules = *rules_;
  std::string all = fmt::format("{} {} {} {} {} {} {} {} {}", rules.lower_case, rules.composes, rules.adds_space,
                                rules.word_pattern.has_value(), rules.prefers_whole_words, rules.unknown.value_or(-1),
                                rules.fuses_unknown, fmt::join(rules.opening, ","), fmt::join(rules.closing, ","));
  for (const SplitStep& step : rules.splits) all += fmt::format(" {}{}", step.keeps_gaps, step.pattern.expression());
  // Files count ranks from 0 or from 1, and list the added tokens in any order.
  std::map<std::size_t, std::uint64_t> merges;
  for (const auto& merge : rules.merges) merges[merge.second.rank] = merge.first;
  for (const auto& merge : merges) all += fmt::format(" {}", merge.second);
  std::set<std::string> added;
  for (const auto* tokens : {&rules.verbatim_tokens, &rules.normalised_tokens}) {
    for (const AddedToken& token : *tokens)
      added.insert(
          fmt::format("{}{}{}{}", token.id, token.is_normalised, token.takes_space_before, token.takes_space_after));
  }
  return fmt::format("{} {}", all, fmt::join(added, " "));
}

std::string_view BytePairTokenizer::bytes_of(std::int32_t id) const {
  if (id < 0 || id >= std::ssize(rules_->bytes)) return {};
  return rules_->bytes[static_cast<std::size_t>(id)];
}

std::string BytePairTokenizer::decode(std::span<const std::int32_t> ids) const {
  std::string bytes;
  for (const std::int32_t id : ids) bytes += bytes_of(id);
  return as_utf8(bytes);
}

}  // namespace secdtd
