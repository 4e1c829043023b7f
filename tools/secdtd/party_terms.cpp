#include "party_terms.hpp"

#include <filesystem>
#include <set>

#include "base/text.hpp"
#include "model/tokenizer_files.hpp"
#include "protocols/crypto/random.hpp"

namespace secdtd::cli {
namespace {

template <typename... Parts>
std::string fingerprint(const Parts&... parts) {
  const Block hash = derive_key("term", {std::as_bytes(std::span(parts))...});
  return fmt::format("{:016x}{:016x}", hash.high, hash.low);
}

/// Lengths keep the texts apart, whatever they hold.
template <typename Texts>
std::string delimited(const Texts& texts) {
  std::string all;
  for (const std::string& text : texts) all += fmt::format("{}:{}", text.size(), text);
  return all;
}

/// Files list the whole tokens in any order, and some of them twice.
std::string settings_of(const TokenizerRules& rules) {
  std::set<std::string> whole;
  for (const WholeToken& token : rules.verbatim_tokens) whole.insert(fmt::format("verbatim {}", token.id));
  for (const WholeToken& token : rules.normalised_tokens) whole.insert(fmt::format("normalised {}", token.id));
  const Normalisation& normal = rules.normalisation;
  return fmt::format("{} {} {} {} {} {} {} {} {} {}", normal.lower_case, normal.strip_accents, normal.split_ideographs,
                     rules.longest_word, rules.unknown, rules.first, rules.separator, rules.padding, delimited(whole),
                     rules.continuation);
}

bool has_tokenizer(const std::filesystem::path& folder) {
  std::error_code ignored;
  return exists(folder / "tokenizer.json", ignored) || exists(folder / "vocab.txt", ignored);
}

Terms tokenizer_terms(const Arguments& arguments, const Console& console, Party self) {
  constexpr std::string_view vocabulary = "vocabulary";
  constexpr std::string_view settings = "tokenizer settings";
  if (!arguments.has("--checkpoint")) return {{vocabulary, "none"}, {settings, "none"}};
  const std::string folder = arguments.text("--checkpoint");
  if (self == Party::server && !has_tokenizer(folder)) {
    console.warn(fmt::format("{} has no tokenizer, so the client's vocabulary cannot be checked", quote(folder)));
    return {Term::open(vocabulary, "none"), Term::open(settings, "none")};
  }
  const TokenizerRules rules = read_tokenizer_files(folder);
  return {{vocabulary, fingerprint(delimited(rules.texts))}, {settings, fingerprint(settings_of(rules))}};
}

}  // namespace

Terms party_terms(const Arguments& arguments, const Console& console, Party self, const PublicModel& model,
                  const ModelWeights& weights) {
  const Embeddings& embeddings = weights.embeddings;
  Terms terms = terms_of(model);
  terms.emplace_back("word embeddings", fingerprint(embeddings.words.values));
  terms.emplace_back("position embeddings", fingerprint(embeddings.positions.values));
  terms.emplace_back("segment embeddings", fingerprint(embeddings.segments.values));
  terms.emplace_back("embedding LayerNorm", fingerprint(embeddings.norm.gain, embeddings.norm.bias));
  terms.emplace_back("label names", fingerprint(delimited(weights.label_names)));
  for (Term& term : tokenizer_terms(arguments, console, self)) terms.push_back(std::move(term));
  return terms;
}

std::vector<std::string> leak_warnings(const DropSchedule& schedule) {
  std::set<std::string> warnings;
  for (const std::optional<ScheduledDrop>& drop : schedule) {
    if (!drop) continue;
    const SelectSettings& select = drop->settings.select;
    if (drop->settings.threshold) {
      warnings.insert(
          "the server sees how many tokens pass each threshold, which tells about the text's real length; "
          "--drop secdtd --select rank has no such leak");
    } else if (select.method == SelectMethod::omsel) {
      warnings.insert(
          fmt::format("the server sees {}, which tells about the text's real length; --select rank has no such leak",
                      select.fixed_rounds > 0 ? "whether OMSel's rounds sufficed" : "how many rounds OMSel takes"));
    }
  }
  return {warnings.begin(), warnings.end()};
}

}  // namespace secdtd::cli
