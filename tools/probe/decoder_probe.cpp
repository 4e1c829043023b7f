// Shows the scripts in tools/python what the byte-level tokenizer and the floating-point decoder compute. It takes the
// path of a JSON request, which compare_decoder.py describes, and prints a line of JSON for each text and each run.

#include <fmt/format.h>

#include <cstdio>

#include "base/errors.hpp"
#include "model/byte_pairs/tokenizer.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/generation.hpp"

namespace secdtd {
namespace {

constexpr Bytes largest_request{1'000'000'000};

TokenIds ids_of(const JsonValue& list) {
  TokenIds ids;
  for (const JsonValue& id : list.items()) ids.push_back(static_cast<std::int32_t>(id.count(0, INT32_MAX)));
  return ids;
}

void print_run(const DecoderWeights& model, const JsonValue& run) {
  const TokenIds prompt = ids_of(run.at("prompt"));
  const std::string drop_layers = run.at("drop_layers").text();
  const DropScheme scheme = drop_layers.empty() ? DropScheme::none : DropScheme::secdtd;
  Generation generation(model, prompt, make_drop_plan(scheme, drop_layers, prompt.size(), model.shape.layers));
  fmt::print(R"({{"positions":[{}],"logits":[[{}])", fmt::join(generation.caches().back().positions, ","),
             fmt::join(generation.logits(), ","));
  for (const std::int32_t id : ids_of(run.at("following"))) {
    generation.append(id);
    fmt::print(",[{}]", fmt::join(generation.logits(), ","));
  }
  fmt::print("]}}\n");
}

void answer(const JsonValue& request) {
  request.allow_keys({"checkpoint", "texts", "runs"});
  const std::string folder = request.at("checkpoint").text();
  if (const auto texts = request.find("texts")) {
    const BytePairTokenizer tokenizer = BytePairTokenizer::load(folder);
    for (const JsonValue& text : texts->items()) fmt::print("[{}]\n", fmt::join(tokenizer.encode(text.text()), ","));
  }
  if (const auto runs = request.find("runs")) {
    const DecoderWeights model = load_decoder(folder);
    for (const JsonValue& run : runs->items()) print_run(model, run);
  }
}

}  // namespace
}  // namespace secdtd

int main(int argc, char** argv) {
  try {
    if (argc != 2) throw secdtd::InputError("usage: decoder_probe REQUEST.json");
    secdtd::answer(secdtd::JsonValue::parse(secdtd::read_text_file(argv[1], secdtd::largest_request)));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "decoder_probe: %s\n", error.what());
    return dynamic_cast<const secdtd::InputError*>(&error) != nullptr ? 2 : 1;
  }
}
