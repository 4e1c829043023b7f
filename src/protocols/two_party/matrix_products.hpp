#pragma once

#include "protocols/engine/call.hpp"
#include "protocols/he/scheme.hpp"
#include "protocols/net/channel.hpp"
#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {

/// weight_product and share_product, in two flights. The client encrypts its shares, the server multiplies them by what
/// it holds and masks the result, and each party computes the terms that need nothing of the other.
class MatrixProducts {
 public:
  /// The client makes a key and sends the public part.
  MatrixProducts(Channel& channel, Block seed);

  /// `right` is this party's share, or for a weight product the server's weights and nothing at the client.
  std::vector<Word> multiply(const Call& call, const Word* left, const Word* right);

 private:
  Channel& channel_;
  std::unique_ptr<he::Encryptor> encryptor_;
  std::unique_ptr<he::Evaluator> evaluator_;
};

void plan_key_setup(WirePlan& plan, Party party);
void plan_matrix_products(WirePlan& plan, Party party, const Call& call);

}  // namespace secdtd
