#pragma once

#include "command.hpp"
#include "inference/secure_model.hpp"

namespace secdtd::cli {

/// The model's terms, and hashes of all that the client's side of it is made of: the embeddings, the tokenizer and the
/// labels. If one of those differed, a run would give a wrong answer and no error.
Terms party_terms(const Arguments& arguments, const Console& console, Party self, const PublicModel& model,
                  const ModelWeights& weights);

/// What the values that this schedule opens tell about the input, and what to choose instead. Empty if it opens none.
std::vector<std::string> leak_warnings(const DropSchedule& schedule);

}  // namespace secdtd::cli
