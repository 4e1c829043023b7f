#pragma once

#include <functional>

#include "inference/drop_schedule.hpp"
#include "model/weights.hpp"
#include "protocols/net/handshake.hpp"

namespace secdtd {

class TwoPartyEngine;

/// What both parties know.
struct PublicModel {
  ModelShape shape;

  double norm_epsilon;
  std::size_t tokens;
  DropSchedule schedule;
  std::shared_ptr<const SentenceSteps> sentence;  ///< the client applies these to the pooled vector
};

PublicModel public_model(const ModelWeights& weights, std::size_t tokens, DropSchedule schedule);

/// What the parties of a two-process run compare before they start.
Terms terms_of(const PublicModel& model);
/// The parts of that which a decoder has too.
Terms shape_terms(const ModelShape& shape, double norm_epsilon);
Terms drop_terms(const DropSchedule& schedule);

/// The client's secret. It embeds its own tokens, as in BOLT.
struct EmbeddedText {
  Matrix rows;
  std::size_t real_tokens;
};

/// What this party knows: the server sets the one, the client the other, and the clear engine both.
struct PrivateInputs {
  const ModelWeights* weights = nullptr;
  const EmbeddedText* text = nullptr;
};

/// This party's shares after a layer, for whoever runs both parties and checks them.
struct LayerShares {
  Shares output;
  Shares valid;
  std::optional<DropDecision> decision;
};

/// Hears of each layer's result, by index from 0, and may change it.
using LayerHook = std::function<void(std::size_t, LayerShares&)>;

/// What one run can do before its input is known: the drops whose sizes are fixed. It serves one run only.
using PreparedDrops = std::vector<std::optional<TokenDrop>>;
/// Call it in the setup stage.
PreparedDrops prepare_drops(Engine& engine, const PublicModel& model);

/// The offline stage, which follows `prepare_drops`. A run whose lengths depend on its data has none.
void prepare_offline(TwoPartyEngine& engine, const PublicModel& model);

/// The part of `run_model` that follows `prepare_drops`.
std::vector<double> run_prepared(Engine& engine, const PublicModel& model, PreparedDrops drops,
                                 const PrivateInputs& inputs, const LayerHook& after_layer = {});

/// The whole model. Call it in the setup stage. Returns the output at the client, and nothing at the server.
std::vector<double> run_model(Engine& engine, const PublicModel& model, const PrivateInputs& inputs,
                              const LayerHook& after_layer = {});

/// The same with its offline stage.
std::vector<double> run_query(TwoPartyEngine& engine, const PublicModel& model, const PrivateInputs& inputs,
                              const LayerHook& after_layer = {});

}  // namespace secdtd
