// Shows the scripts in tools/python what the tokenizer and the floating-point model compute. It takes the path of a
// JSON request, which probe.py describes, and prints a line of JSON for each text.

#include <fmt/format.h>

#include <cstdio>

#include "base/errors.hpp"
#include "model/checkpoint.hpp"
#include "model/forward.hpp"

namespace secdtd {
namespace {

constexpr Bytes largest_request{1'000'000'000};

void print_run(const ModelWeights& model, const EncodedText& text, const DropPlan& plan, McnSettings mcn) {
  std::vector<float> maxima;
  const auto watching_scorer = [&](std::span<const Matrix> logits, const std::vector<bool>& valid) {
    for (const Matrix& head : logits) {
      for (std::size_t row = 0; row < head.rows; ++row) {
        if (valid[row]) maxima.push_back(row_maximum(head, row, valid));
      }
    }
    return mcn_scores(logits, valid, mcn);
  };
  const ForwardResult result = forward(model, text, plan, {.scorer = watching_scorer});

  std::vector<std::string> kept;
  std::vector<std::string> peaks;
  for (const LayerRecord& layer : result.layers) {
    const ActivationPeaks& peak = layer.peaks;
    kept.push_back(fmt::format("[{}]", fmt::join(layer.kept, ",")));
    peaks.push_back(fmt::format(R"({{"query_key_value":{},"logit":{},"ffn_hidden":{},"residual":{},"normalised":{},)"
                                R"("least_deviation":{},"most_deviation":{}}})",
                                peak.query_key_value, peak.logit, peak.ffn_hidden, peak.residual, peak.normalised,
                                peak.least_deviation, peak.most_deviation));
  }
  fmt::print(R"(,"output":[{}],"last_layer":[{}],"kept":[{}],"peaks":[{}],"row_maxima":[{}])",
             fmt::join(result.output, ","), fmt::join(result.layers.back().output.values, ","), fmt::join(kept, ","),
             fmt::join(peaks, ","), fmt::join(maxima, ","));
}

void answer(const JsonValue& request) {
  request.allow_keys({"checkpoint", "tokens", "texts", "forward", "drop_layers", "epsilon"});
  const std::string folder = request.at("checkpoint").text();
  const std::size_t tokens = request.at("tokens").count(1, most_tokens);
  const Tokenizer tokenizer = Tokenizer::load(folder);
  McnSettings mcn;
  if (const auto epsilon = request.find("epsilon")) mcn.epsilon = epsilon->number(1e-6, 1e6);

  std::optional<ModelWeights> model;
  DropPlan plan;
  if (request.at("forward").flag()) {
    model = load_checkpoint(folder);
    const std::string drop_layers = request.text_or("drop_layers", "");
    plan = drop_layers.empty() ? plan_without_drop(tokens, model->shape.layers)
                               : make_drop_plan(DropScheme::secdtd, drop_layers, tokens, model->shape.layers);
  }

  for (const JsonValue& example : request.at("texts").items()) {
    const std::vector<JsonValue> parts = example.items();
    if (parts.empty() || parts.size() > 2) example.reject("is not one text or two");
    const std::optional<std::string> pair = parts.size() == 2 ? std::optional(parts[1].text()) : std::nullopt;
    const EncodedText text = tokenizer.encode(parts[0].text(), pair, tokens);
    fmt::print(R"({{"ids":[{}],"segments":[{}],"real_tokens":{})", fmt::join(text.ids, ","),
               fmt::join(text.segments, ","), text.real_tokens);
    if (model) print_run(*model, text, plan, mcn);
    fmt::print("}}\n");
  }
}

}  // namespace
}  // namespace secdtd

int main(int argc, char** argv) {
  try {
    if (argc != 2) throw secdtd::InputError("usage: model_probe REQUEST.json");
    secdtd::answer(secdtd::JsonValue::parse(secdtd::read_text_file(argv[1], secdtd::largest_request)));
    return 0;
  } catch (const secdtd::InputError& error) {
    std::fprintf(stderr, "model_probe: %s\n", error.what());
    return 2;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "model_probe: %s\n", error.what());
    return 1;
  }
}
