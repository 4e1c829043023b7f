#pragma once

#include "command.hpp"
#include "inference/secure_model.hpp"
#include "model/decoder/weights.hpp"
#include "protocols/math/next_token.hpp"

namespace secdtd::cli {

/// The model's terms, and hashes of all that the client's side of it is made of: the embeddings, the tokenizer and the
/// labels. If one of those differed, a run would give a wrong answer and no error.
Terms party_terms(const Arguments& arguments, const Console& console, Party self, const PublicModel& model,
                  const ModelWeights& weights);

/// What the values that this schedule opens tell about the input, and what to choose instead. Empty if it opens none.
std::vector<std::string> leak_warnings(const DropSchedule& schedule);

/// The same as `party_terms` for a decoder, but for the lengths and the drops.
Terms generation_terms(const Arguments& arguments, const Console& console, Party self, const DecoderWeights& weights,
                       Sampling sampling);

/// A party that does not insist on its kind of OT takes the peer's, and both take the server's if neither does.
Terms protocol_terms(const ProtocolOptions& options, bool insists_on_ot);
OtKind agreed_ot(const Agreement& agreement);

/// Throws RunError unless the term is a number from 1 to `most`.
std::size_t agreed_count(const Agreement& agreement, const std::string& term, std::size_t most);

}  // namespace secdtd::cli
