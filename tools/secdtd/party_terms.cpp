#include "party_terms.hpp"

#include <charconv>
#include <set>

#include "base/text.hpp"
#include "model/byte_pairs/tokenizer.hpp"
#include "model/sentence/steps.hpp"
#include "model/tokenizer_files.hpp"
#include "protocols/crypto/random.hpp"

namespace secdtd::cli {
namespace {

constexpr const char* ot_term = "oblivious transfer (--ot)";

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

Terms tokenizer_terms(const Arguments& arguments, const Console& console, Party self) {
  constexpr std::string_view vocabulary = "vocabulary";
  constexpr std::string_view settings = "tokenizer settings";
  if (!arguments.has("--checkpoint")) return {{vocabulary, "none"}, {settings, "none"}};
  const std::string folder = arguments.text("--checkpoint");
  if (self == Party::server && !has_tokenizer_files(folder)) {
    console.warn(fmt::format("{} has no tokenizer, so the client's vocabulary cannot be checked", quote(folder)));
    return {Term::open(vocabulary, "none"), Term::open(settings, "none")};
  }
  const TokenizerRules rules = read_tokenizer_files(folder);
  return {{vocabulary, fingerprint(delimited(rules.texts))}, {settings, fingerprint(rules.settings())}};
}

/// Any way to cut a text into a decoder's tokens is a valid prompt, so only what each token stands for must agree.
Term decoder_vocabulary(const std::string& folder, const Console& console, Party self, std::size_t size) {
  if (self == Party::server && !has_tokenizer_files(folder)) {
    console.warn(fmt::format("{} has no tokenizer, so the client's vocabulary cannot be checked", quote(folder)));
    return Term::open("vocabulary", "none");
  }
  const BytePairTokenizer tokenizer = BytePairTokenizer::load(folder);
  std::vector<std::string> texts;
  for (std::size_t id = 0; id < size; ++id) texts.emplace_back(tokenizer.bytes_of(static_cast<std::int32_t>(id)));
  return {"vocabulary", fingerprint(delimited(texts))};
}

std::string by_layer(const std::vector<bool>& pattern, std::size_t layers) {
  std::string marks;
  for (std::size_t i = 0; i < layers; ++i) marks += repeats_at(pattern, i) ? '1' : '0';
  return marks;
}

}  // namespace

Terms generation_terms(const Arguments& arguments, const Console& console, Party self, const DecoderWeights& weights,
                       Sampling sampling) {
  const ModelShape& shape = weights.shape;
  const AttentionShape& attention = shape.attention;
  Terms terms = shape_terms(shape, weights.norm_epsilon);
  const Terms own{
      {"key-value heads", std::to_string(shape.key_value_heads())},
      {"head size", std::to_string(shape.head_size())},
      {"norm of each head", attention.query_key_norm == QueryKeyNorm::none ? "no" : "yes"},
      {"gated feed-forward block", shape.gated ? "yes" : "no"},
      {"sliding window", fmt::format("{} {}", attention.window, by_layer(attention.windowed_layers, shape.layers))},
      {"layers with RoPE", by_layer(attention.rotary_layers, shape.layers)},
      {"RoPE", fingerprint(weights.rotation.frequencies, std::array{weights.rotation.amplitude})},
      {"word embeddings", fingerprint(weights.words.values)},
      {"position embeddings", fingerprint(weights.positions.values)},
      decoder_vocabulary(arguments.text("--checkpoint"), console, self, shape.vocabulary),
      {"sampling (--top-k, --temperature)", fmt::format("{} {}", sampling.top_k, sampling.temperature)}};
  terms.insert(terms.end(), own.begin(), own.end());
  return terms;
}

Terms protocol_terms(const ProtocolOptions& options, bool insists_on_ot) {
  const std::string_view ot = name_of(options.ot);
  return {{"arithmetic (--exact)", name_of(options.arithmetic)},
          insists_on_ot ? Term(ot_term, ot) : Term::open(ot_term, ot, {ot_kind_names.begin(), ot_kind_names.end()})};
}

OtKind agreed_ot(const Agreement& agreement) {
  return agreement.at(ot_term) == name_of(OtKind::silent) ? OtKind::silent : OtKind::softspoken;
}

std::size_t agreed_count(const Agreement& agreement, const std::string& term, std::size_t most) {
  const std::string& text = agreement.at(term);
  std::size_t count = 0;
  if (std::from_chars(text.data(), text.data() + text.size(), count).ptr != text.data() + text.size() || count == 0 ||
      count > most)
    throw RunError("the peer's {} is {}, which is no count from 1 to {}", term, quote(text), most);
  return count;
}

Terms party_terms(const Arguments& arguments, const Console& console, Party self, const PublicModel& model,
                  const ModelWeights& weights) {
  const Embeddings& embeddings = weights.embeddings;
  Terms terms = terms_of(model);
  terms.emplace_back("word embeddings", fingerprint(embeddings.words.values));
  terms.emplace_back("position embeddings", fingerprint(embeddings.positions.values));
  terms.emplace_back("segment embeddings", fingerprint(embeddings.segments.values));
  terms.emplace_back("embedding LayerNorm", fingerprint(embeddings.norm.gain, embeddings.norm.bias));
  if (!embeddings.padding_position.empty())
    terms.emplace_back("padding position", fingerprint(embeddings.padding_position, std::array{embeddings.padding_id}));
  terms.emplace_back("modules after the pooling",
                     weights.sentence ? fingerprint(weights.sentence->contents()) : "none");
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
    } else if (select.method == SelectMethod::omsel && drop->settings.causal) {
      warnings.insert(
          "the server sees how OMSel's search ends, which depends on the prompt; --select rank has no such leak");
    } else if (select.method == SelectMethod::omsel) {
      warnings.insert(
          fmt::format("the server sees {}, which tells about the text's real length; --select rank has no such leak",
                      select.fixed_rounds > 0 ? "whether OMSel's rounds sufficed" : "how many rounds OMSel takes"));
    }
  }
  return {warnings.begin(), warnings.end()};
}

}  // namespace secdtd::cli
