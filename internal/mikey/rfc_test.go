package mikey

import (
	"bytes"
	"testing"
)

const rfcIdentifier = "2011-02\x00tel:+447700900123\x00"

func same(t *testing.T, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Errorf("%s: got %x, want %x", what, got, want)
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestECCSIExampleOfRFC6507(t *testing.T) {
	var (
		ksak = unhex("0000000000000000000000000000000000000000000000000000000000012345")
		kpak = unhex("0450d4670bde75244f28d2838a0d25558a7a72686d4522d4c8273fb6442aebfa93dbdd37551afd263b5dfd617f3960c65a8c298850ff99f20366dce7d4367217" +
			"f4")
		v   = unhex("0000000000000000000000000000000000000000000000000000000000023456")
		pvt = unhex("04758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36d9a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba091f" +
			"79")
		hs        = unhex("490f3febbc1c902f6289723d7f8cbf79db88930849d19f38f0295b5c276c14d1")
		ssk       = unhex("23f374ae1f4033f3e9dbddaaef20f4cf0b86bbd5a138a5ae9e7e006b34489a0d")
		j         = unhex("0000000000000000000000000000000000000000000000000000000000034567")
		signature = unhex("269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc1045d81e09b528d0ef8d6df1aa3ecbf80110cfcec9fc68252cebb679f4134846940ccfd" +
			"04758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36d9a79d247692f4eda3a6bdab77d6aa6474a464ae4934663c5265ba7018ba091f" +
			"79")
	)
	id, message := []byte(rfcIdentifier), []byte("message\x00")
	same(t, "KPAK", timesG(ksak).Bytes(), kpak)
	gotSSK, gotPVT := issueSigningKey(ksak, kpak, id, v)
	same(t, "SSK", gotSSK, ssk)
	same(t, "PVT", gotPVT, pvt)
	same(t, "HS", signerHash(kpak, id, pvt), hs)
	must(t, checkSigningKey(kpak, id, ssk, pvt))
	same(t, "signature", signWith(j, hs, ssk, pvt, message), signature)
	must(t, verify(kpak, id, message, signature))
}

func TestSAKKEExampleOfRFC6508(t *testing.T) {
	var (
		z      = unhex("aff429d35f84b110d094803b3595a6e2998bc99f")
		public = unhex("045958ef1b1679bf099b3a030df255aa6a23c1d8f143d4d23f753e69bd27a832f38cb4ad53ddef4260b0fe8bb45c4c1ff510effe300367a37b61f701d914aef0" +
			"9724825fa0707d61a6dff4fbd7273566cdde352a0b04b7c16a78309be640697de747613a5fc195e8b9f328852a579db8f99b1d0034479ea9c5595f47c4b2f54f" +
			"f21508d37514dcf7a8e143a6058c09a6bf2c9858ca37c258065ae6bf7532bc8b5b63383866e0753c5ac0e72709f8445f2e6178e065857e0eda10f68206b63505" +
			"ed87e534fb2831ff957fb7dc619dae61301eeacc2fda3680ea4999258a833cea8fc67c6d19487fb449059f26cc8aab655ab58b7cc796e24e9a394095754f5f8b" +
			"ae")
		rsk = unhex("0493af67e5007ba6e6a80da793da300fa4b52d0a74e25e6e7b2b3d6ee9d18a9b5c5023597bd82d8062d34019563ba1d25c0dc56b7b979d74aa50f29fbf11cc2c" +
			"93f5dfca615e609279f6175ceadb00b58c6bee1e7a2a47c4f0c456f05259a6fa94a634a40dae1df593d4fecf688d5fc678be7efc6df3d6835325b83b2c6e6903" +
			"6b155f0a27241094b04bfb0bdfac6c670a65c325d39a069f03659d44ca27d3be8df311172b554160181cbe94a2a783320ced590bc42644702cf371271e496bf2" +
			"0f588b78a1bc01ecbb6559934bdd2fb65d2884318a33d1a42adf5e33cc5800280b28356497f87135bab9612a17260424409ac15fee996b744c332151235decb0" +
			"f5")
		key = unhex("123456789abcdef0123456789abcdef0")
		r   = unhex("13ee3e1b8dac5db168b1ceb32f0566a4c273693f78baffa2a2ee6a686e6bd90f8206ccab84e7f42ed39bd4fb131012ecca2ecd2119414560c17cab46b956a80f" +
			"58a3302eb3e2c9a228fba7ed34d8aca2392da1ffb0b17b2320ae09aaedfd0235f6fe0eb65337a63f9cc97728b8e5ad0460fade144369aa5b2166213247712096")
		gr = unhex("7d2a8438e6291c649b6579eb3b79eae948b1de9e5f7d1f4070a08f8db6b3c5156f2201affbb5cb9d82aa3ec0d0398b89abc78a13a760c0bf3f77e63d0df3f1a3" +
			"41a41b8811df197fd6cd0f003125606f4f109f400f7292a10d255e3c0ebccb4253fb182c68f09cf6cd9c4a53da6c74ad007af36b8bca979d5895e282f483fcd6")
		data = unhex("0444e8ad44ab8592a6a5a3ddca5cf896c718043606a01d650def37a01f37c228c332fc317354e2c274d4daf8ad001054c76ce57971c6f4486d5723043261c506" +
			"ebf5be438f53de04f067c776e0dd3b71a6290133283725a532f21af145126dc1d777ecc27be50835bd28098b8a73d9f801d893793a41ff5c49b87e79f2be4d56" +
			"ce557e134ad85bb1d4b9ce4f8be4b08a12babf55b1d6f1d7a638019ea28e15ab1c9f76375fdd1210d4f4351b9a009486b7f3ed46c965ded2d80dade4f38c6721" +
			"d52c3ad103a10ebd2959248b4ef006836bf097448e6107c9edee9fb704823df199f832c905ae45f8a247a072d8ef729eabc5e27574b07739b34be74a532f747b" +
			"8689e0bc661aa1e91638e6acc84e496507")
	)
	id := []byte(rfcIdentifier)
	same(t, "Z", timesP(scalar(z)).bytes(), public)
	same(t, "RSK", issueReceiverKey(z, id), rsk)
	must(t, checkReceiverKey(public, id, rsk))
	same(t, "r", ephemeral([keySize]byte(key), id).Bytes(q), r)
	same(t, "g^r", powerOfG(scalar(r)).bytes(), gr)
	got, err := encapsulate(public, id, [keySize]byte(key))
	must(t, err)
	same(t, "encapsulated data", got, data)
	same(t, "the same from the KMS", encapsulateAsKMS(z, id, [keySize]byte(key)), data)
	opened, err := decapsulate(public, id, rsk, data)
	must(t, err)
	same(t, "key", opened[:], key)
}

func TestPairingOfTheBasePointIsG(t *testing.T) {
	same(t, "<P, P>", pair(base, base).bytes(), unhex(hexG))
}
