package wire

import (
	"crypto/hmac"
	"testing"
)

// BenchmarkVerify shows whether hexDigits earns its place beside the library's way.
func BenchmarkVerify(b *testing.B) {
	s := NewSigner("secret")
	token := NewSigner("secret").Token(123456)
	b.Run("ours", func(b *testing.B) {
		for b.Loop() {
			s.Verify(123456, token)
		}
	})
	b.Run("hmac.Equal", func(b *testing.B) {
		for b.Loop() {
			hmac.Equal(s.Token(123456), token)
		}
	})
}
